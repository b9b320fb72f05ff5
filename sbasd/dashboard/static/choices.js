// What the viewer has chosen lives in the address, so that a wall screen can be pointed at it.

export const chosen = (key) => new URLSearchParams(location.search).get(key) ?? "";

export function link(changes) {
  const query = new URLSearchParams(location.search);
  for (const [key, value] of Object.entries(changes)) {
    if (value) query.set(key, value);
    else query.delete(key);
  }
  return `?${query}`;
}

export function bindChoice(control, onChange) {
  control.value = chosen(control.id);
  control.addEventListener("input", () => {
    history.replaceState(null, "", link({ [control.id]: control.value }));
    onChange();
  });
}

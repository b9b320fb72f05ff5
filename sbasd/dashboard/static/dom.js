// Builds and updates elements. Text only ever becomes text nodes.

export const $ = (selector, within = document) => within.querySelector(selector);

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

/** h("td.number", {title: "…"}, children…); the attributes may be left out. */
export function h(name, ...children) {
  const [tag, ...classes] = name.split(".");
  const element = document.createElement(tag);
  if (classes.length) element.className = classes.join(" ");
  if (children[0]?.constructor === Object) {
    for (const [key, value] of Object.entries(children.shift())) {
      if (value != null) element.setAttribute(key, value);
    }
  }
  element.append(...present(children));
  return element;
}

/** Changes only what differs, so that focus, selection, scrolling and a click under way survive. */
export function show(parent, ...children) {
  patch(parent, h("div", ...children));
}

function patch(parent, model) {
  const wanted = [...model.childNodes];
  const held = [...parent.childNodes];
  wanted.forEach((node, i) => {
    const old = held[i];
    if (!old) parent.append(node);
    else if (old.nodeName !== node.nodeName) old.replaceWith(node);
    else if (old.isEqualNode(node)) return;
    else if (node.nodeType === Node.TEXT_NODE) old.data = node.data;
    else {
      for (const name of old.getAttributeNames()) {
        if (name !== "open" && !node.hasAttribute(name)) old.removeAttribute(name);
      }
      for (const { name, value } of node.attributes) old.setAttribute(name, value);
      patch(old, node);
    }
  });
  held.slice(wanted.length).forEach((node) => node.remove());
}

export const note = (panel, text) => show($("h2 small", panel), text);
export const fill = (panel, ...children) => show($(".scroll", panel), ...children);

export function noteMissingOrbits(panel, { without_orbit: names }) {
  const caveat = $(".caveat", panel);
  caveat.title = names.join(" ");
  const which = names.length > 3 ? `${names.length} satellites` : names.join(", ");
  show(caveat, names.length > 0 && `Pessimistic: no orbit yet for ${which}.`);
}

// Numbers, times and states as the page writes them.

export const WEEK_S = 604800;

/** Each state has a sign and words of its own, so that none rests on colour. */
export const SIGNS = { critical: "✕", stale: "?", warning: "!", waiting: "⋯", info: "i", ok: "✓" };

export const fixed = (value, digits = 1) => (value == null ? "–" : value.toFixed(digits).replace("-", "−"));
export const count = (value) => value.toLocaleString("en");
export const plural = (n, noun) => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;
export const words = (label) => label.replaceAll("_", " ");
export const gpsSeconds = (payload) => payload.week * WEEK_S + payload.tow;
export const dayAndTime = (iso) => `${iso.slice(0, 10)} ${iso.slice(11, 19)}`;
export const stationLabel = (name) => (name.startsWith("_network") ? "Network" : name);

export function duration(seconds) {
  if (!Number.isFinite(seconds)) return "–";
  if (seconds < 120) return `${Math.round(seconds)} s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
  return seconds < 172800 ? `${Math.round(seconds / 3600)} h` : `${Math.round(seconds / 86400)} days`;
}

/** What to add to GPS seconds to get Unix time, from the two stamps of a payload. */
export const utcOffset = (payload) => (Date.parse(payload.time) / 1000 || 0) - gpsSeconds(payload);

export function timeOfDay(utcS, withSeconds = false) {
  return new Date(Math.round(utcS) * 1000).toISOString().slice(11, withSeconds ? 19 : 16);
}

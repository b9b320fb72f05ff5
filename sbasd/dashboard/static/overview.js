// Every station, the troubled ones first, as the server sorts them.

import { chosen, link } from "./choices.js";
import { fill, h, note } from "./dom.js";
import { SIGNS, count, fixed, plural } from "./format.js";

const MOST_LARGE_CARDS = 6;
const MOST_CARDS = 24; // the other stations get a name and a sign
const LEVEL_WORDS = {
  critical: "critical",
  stale: "without data",
  warning: "with warnings",
  waiting: "not yet judged",
  ok: "safe and available",
};

export const total = (levels) => Object.values(levels).reduce((sum, n) => sum + n, 0);

export function tally(levels) {
  return Object.entries(levels).filter(([, n]) => n).map(([level, n]) => `${count(n)} ${LEVEL_WORDS[level]}`);
}

export function overallVerdict({ levels, active }) {
  const stations = total(levels);
  const wanted = chosen("station");
  if (wanted) return { level: "stale", headline: "No data", detail: `Nothing has been heard from station ${wanted}.` };
  if (!stations) return { level: "stale", headline: "No station", detail: "No daemon has published its status." };
  const detail = tally(levels).join(" · ");
  const level = Object.keys(levels).find((name) => levels[name]);
  const network = active.find((alert) => alert.network && alert.severity !== "info");
  if (network && (network.severity === "critical" || !["critical", "stale"].includes(level))) {
    return { level: network.severity, headline: "Network alert", detail };
  }
  const share = levels[level] === stations ? "All" : `${count(levels[level])} of`;
  return { level, headline: `${share} ${plural(stations, "station")} ${LEVEL_WORDS[level]}`, detail };
}

function geoLine({ prn, mode, hpl, vpl, safety_index: index }) {
  const numbers = [`HPL ${fixed(hpl)}`, `VPL ${fixed(vpl)}`, `index ${fixed(index, 2)}`];
  return h("span.geo", [`PRN ${prn}`, mode ?? "silent", ...numbers].map((text) => h("span", text)));
}

function tile(station, inFull) {
  const { name, level, headline, detail, geos, simulated } = station;
  return h(
    inFull ? "a.card" : "a.chip",
    { href: link({ station: name, geo: "", filter: "" }), "data-level": level, title: `${name}: ${headline}` },
    h("span.name", h("span.sign", SIGNS[level]), h("b", name), inFull && simulated && h("span.badge", "Simulated")),
    inFull && [h("b", headline), h("small", detail), level !== "stale" && geos.map(geoLine)],
  );
}

export function stations(panel, state, stale) {
  const unknown = { level: "stale", headline: "Unknown", detail: "" };
  const found = state.stations
    .filter(({ name }) => name.toLowerCase().includes(chosen("filter").toLowerCase()))
    .map((station) => (stale ? { ...station, ...unknown } : station));
  const troubled = stale ? 0 : found.filter(({ level }) => level !== "ok").length;
  const cards = found.length <= MOST_CARDS ? found.length : Math.min(troubled, MOST_CARDS);
  const size = found.length <= MOST_LARGE_CARDS ? ".large" : "";
  note(panel, found.length < state.stations.length ? `${found.length} of ${state.stations.length}` : "");
  fill(
    panel,
    h(`div.cards${size}`, found.slice(0, cards).map((station) => tile(station, true))),
    h("div.chips", found.slice(cards).map((station) => tile(station, false))),
  );
}

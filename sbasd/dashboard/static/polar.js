// The two round plots: horizontal error, and the sky.

import { $, note } from "./dom.js";
import { fixed } from "./format.js";
import { Plot, clamp, roundUp } from "./plot.js";
import { suspect } from "./satellites.js";

/** Draws rings, each [share of the radius, label], and returns what turns shares east and north into pixels. */
function compass(plot, rings) {
  const { em, width } = plot;
  const height = plot.height - 1.4 * em; // the rest is for a legend
  const radius = Math.min(width, height) / 2 - 1.2 * em;
  const at = (east, north) => [width / 2 + east * radius, height / 2 - north * radius];
  plot.line([at(-1, 0), at(1, 0), null, at(0, -1), at(0, 1)], "rule");
  for (const [share, label] of rings) {
    plot.circle(...at(0, 0), share * radius, { stroke: share === 1 ? "muted" : "rule" });
    const [x, y] = at(share * 0.34, share * 0.94);
    plot.text(label, x + 0.2 * em, y - 0.5 * em);
  }
  const out = 1 + (0.7 * em) / radius;
  for (const [name, east, north] of [["N", 0, out], ["E", out, 0], ["S", 0, -out], ["W", -out, 0]]) {
    plot.text(name, ...at(east, north), { align: "center" });
  }
  return at;
}

export function scatter(panel, { geo: { epochs } }) {
  const known = epochs.filter(({ hpe }) => hpe != null);
  const sortedM = known.map(({ hpe }) => hpe).sort((a, b) => a - b);
  const p95M = sortedM[Math.ceil(0.95 * sortedM.length) - 1];
  const summary = known.length ? `95 % within ${fixed(p95M, 2)} m` : "";
  note(panel, summary);
  const plot = new Plot($("canvas", panel), `Horizontal error. ${summary}`);
  if (!known.length) return plot.notice(epochs.some(({ hpl }) => hpl) ? "Needs the known position" : "No solution yet");

  const reachM = roundUp(Math.max(sortedM.at(-1), 1));
  const at = compass(plot, [[0.5, `${reachM / 2} m`], [1, `${reachM} m`]]);
  const place = ({ east, north }) => at(east / reachM, north / reachM);
  plot.line(known.flatMap((epoch) => [place(epoch), null]), "error", { width: 2.5, alpha: 0.8 });
  const markNewest = (x, y) => plot.circle(x, y, 0.35 * plot.em, { fill: "text", stroke: "panel", width: 1.5 });
  if (known.at(-1) === epochs.at(-1)) markNewest(...place(known.at(-1)));
  const earlier = (x, y) => plot.circle(x, y, 0.2 * plot.em, { fill: "error" });
  plot.legend([["newest", markNewest], ["earlier", earlier]], 0, plot.height - 0.7 * plot.em);
}

export function sky(panel, { geo }) {
  const satellites = geo.satellites?.satellites ?? [];
  const inUse = satellites.filter(({ used }) => used);
  const summary = geo.satellites ? `${inUse.length} used of ${satellites.length}` : "";
  note(panel, summary);
  const plot = new Plot($("canvas", panel), `Sky plot: ${summary}`);
  const at = compass(plot, [[1 / 3, "60°"], [2 / 3, "30°"], [1, ""]]);
  const looks = { used: { fill: "level", stroke: "panel" }, unused: { fill: "panel", stroke: "muted", dash: [3, 2], width: 1.3 } };
  const worst = suspect(satellites);
  for (const satellite of satellites.filter((each) => each.elevation_deg != null && each.azimuth_deg != null)) {
    const share = 1 - clamp(satellite.elevation_deg, 0, 90) / 90;
    const azimuth = (satellite.azimuth_deg * Math.PI) / 180;
    const [x, y] = at(share * Math.sin(azimuth), share * Math.cos(azimuth));
    const { em } = plot;
    if (satellite === worst) plot.square(x, y, em, { fill: "critical" });
    else plot.circle(x, y, 0.92 * em, satellite.used ? looks.used : looks.unused);
    const look = { align: "center", bold: satellite.used, colour: satellite.used ? "panel" : "muted" };
    plot.text(satellite.satellite.slice(1, 3), x, y + 0.05 * em, look);
  }
  const sign = (look) => (x, y) => plot.circle(x, y, 0.42 * plot.em, look);
  const entries = [["used", sign(looks.used)], ["not used", sign(looks.unused)]];
  if (worst) entries.push(["suspect", (x, y) => plot.square(x, y, 0.42 * plot.em, { fill: "critical" })]);
  plot.legend(entries, 0, plot.height - 0.7 * plot.em);
}

// Each second's error against its protection level, with the count of each region.

import { $, note } from "./dom.js";
import { count, duration } from "./format.js";
import { Plot, multiples, ramp, roundUp } from "./plot.js";
import { DIRECTIONS } from "./timelines.js";

const BINS = 60;
const REACH = 1.5; // times the alert limit; what lies beyond goes into the last bin

function regionOf(errorM, levelM, limitM) {
  if (levelM > limitM) return errorM > levelM ? "Unavailable, MI" : "Unavailable";
  if (errorM <= levelM) return "Normal";
  return errorM > limitM ? "HMI" : "MI";
}

/** Corners and the place of the label are in alert limits. */
const REGIONS = {
  Normal: { corners: [[0, 0], [1, 1], [0, 1]], label: [0.38, 0.82], fill: "panel" },
  MI: { corners: [[0, 0], [1, 0], [1, 1]], label: [0.72, 0.25], fill: "warning", bad: true },
  HMI: { corners: [[1, 0], [REACH, 0], [REACH, 1], [1, 1]], label: [1.25, 0.5], fill: "critical", bad: true },
  Unavailable: { corners: [[0, 1], [1, 1], [REACH, REACH], [0, REACH]], label: [0.55, 1.27], fill: "muted" },
  "Unavailable, MI": {
    corners: [[1, 1], [REACH, 1], [REACH, REACH]], label: [1.37, 1.14], fill: "warning", bad: true, short: "MI",
  },
};

function drawDiagram(canvas, { error, level, limit, names }, epochs, operation) {
  const limitM = operation?.[limit];
  const known = epochs.filter((epoch) => epoch[error] != null && epoch[level] != null);
  if (!limitM || !known.length) {
    const text = operation && !limitM ? `${operation.name} has no ${names[2]}` : `No ${names[0]} and ${names[1]} yet`;
    return new Plot(canvas, text).notice(text);
  }
  const reachM = REACH * limitM;
  const bin = (metres) => Math.min(Math.floor((metres / reachM) * BINS), BINS - 1);
  const counts = Object.fromEntries(Object.keys(REGIONS).map((name) => [name, 0]));
  const cells = new Map();
  for (const epoch of known) {
    counts[regionOf(epoch[error], epoch[level], limitM)] += 1;
    const cell = bin(epoch[level]) * BINS + bin(epoch[error]);
    cells.set(cell, (cells.get(cell) ?? 0) + 1);
  }

  const plot = new Plot(canvas, Object.entries(counts).map(([name, n]) => `${name} ${n}`).join("; "));
  plot.frame([1.5, 0.8, 2.6, 2.4], [0, reachM], [0, reachM]);
  const at = ([across, up]) => [plot.x(across * limitM), plot.y(up * limitM)];
  const ticks = multiples(roundUp(reachM / 5), 0, reachM);
  plot.axes(ticks, ticks);
  for (const { corners, fill } of Object.values(REGIONS)) {
    plot.polygon(corners.map(at), { fill, alpha: 0.13 });
    plot.polygon(corners.map(at), { stroke: "muted", width: 0.8 });
  }
  const [width, height] = [(plot.right - plot.left) / BINS, (plot.bottom - plot.top) / BINS];
  const most = Math.max(...cells.values(), 10);
  for (const [cell, n] of cells) {
    const [x, y] = [plot.left + (cell % BINS) * width, plot.bottom - (Math.floor(cell / BINS) + 1) * height];
    plot.box(x, y, width + 0.5, height + 0.5, { fill: ramp(0.25 + (0.7 * Math.log(n)) / Math.log(most)) });
  }
  for (const [name, { label, bad, short = name }] of Object.entries(REGIONS)) {
    const [x, y] = at(label);
    const look = { align: "center", colour: bad && counts[name] ? "critical" : "text" };
    plot.text(short, x, y - 0.55 * plot.em, { ...look, colour: "muted" });
    plot.text(count(counts[name]), x, y + 0.55 * plot.em, { ...look, bold: true });
  }
  plot.text(`${names[1]}, m`, 0.3 * plot.em, 0.65 * plot.em);
  plot.text(`${names[2]} ${limitM} m`, plot.right, 0.65 * plot.em, { align: "right" });
  plot.text(`${names[0]}, m`, (plot.left + plot.right) / 2, plot.height - 0.6 * plot.em, { align: "center" });
}

export function stanford(panel, { geo: { epochs }, operation }) {
  note(panel, epochs.length ? `last ${duration(epochs.at(-1).second - epochs[0].second + 1)}` : "");
  for (const [name, direction] of Object.entries(DIRECTIONS)) {
    drawDiagram($(`#stanford-${name}`), direction, epochs, operation);
  }
}

// Errors and protection levels against time: the last hour, and the prediction for the next.

import { $, note, noteMissingOrbits } from "./dom.js";
import { duration, fixed, gpsSeconds, timeOfDay, utcOffset } from "./format.js";
import { Plot, clamp, multiples, roundUp } from "./plot.js";

export const DIRECTIONS = {
  horizontal: { error: "hpe", level: "hpl", limit: "hal_m", names: ["HPE", "HPL", "HAL"] },
  vertical: { error: "vpe", level: "vpl", limit: "val_m", names: ["VPE", "VPL", "VAL"] },
};
const SHORTEST_SPAN_S = 120;
const TICKS_S = [30, 60, 120, 300, 600, 900, 1800, 3600];
const LEVEL_LOOK = { width: 2.2 };

const misleads = (epoch, { error, level }) => epoch[level] != null && epoch[error] > epoch[level];

function scaleTop(points, keys, limitM) {
  const mostM = points.reduce((most, point) => Math.max(most, ...keys.map((key) => point[key] ?? 0)), 0);
  return 1.15 * clamp(mostM, limitM, 3 * limitM);
}

function timeAxes(plot, fromS, toS, topM) {
  plot.frame([1.5, 1.8, 1.5, 2.4], [fromS, toS], [0, topM]);
  const tickS = TICKS_S.find((step) => (step / (toS - fromS)) * plot.width > 7 * plot.em) ?? toS - fromS;
  const stepM = roundUp((topM * 1.4 * plot.em) / Math.max(plot.bottom - plot.top, 1));
  plot.axes(multiples(tickS, fromS, toS), multiples(stepM, 0, topM), (utcS) => timeOfDay(utcS, tickS < 60));
}

/** Broken where a value is missing or time jumps. What is off the scale runs along its top. */
function trace(plot, points, key) {
  const steps = points.slice(1).map((point, i) => point.utcS - points[i].utcS).sort((a, b) => a - b);
  const longestS = 2.5 * (steps[steps.length >> 1] ?? 1);
  return points.flatMap((point, i) => {
    const at = point[key] == null ? null : [plot.x(point.utcS), Math.max(plot.top, plot.y(point[key]))];
    return i && point.utcS - points[i - 1].utcS > longestS ? [null, at] : [at];
  });
}

function drawLimits(plot, operations, { limit, names }) {
  const limitsM = [...new Set(operations.map((operation) => operation[limit]))].filter(Boolean).sort((a, b) => b - a);
  let lastLabelY = -Infinity;
  for (const limitM of limitsM.filter((metres) => plot.y(metres) >= plot.top)) {
    const y = plot.y(limitM);
    let x = plot.left;
    if (y - lastLabelY >= plot.em) {
      const users = operations.filter((operation) => operation[limit] === limitM).map(({ name }) => name);
      x += plot.em + plot.text(`${names[2]} ${limitM} · ${users.join(", ")}`, x + plot.em / 2, y, { halo: true });
      lastLabelY = y;
    }
    plot.line([[x, y], [plot.right, y]], "muted", { dash: [5, 4] });
  }
}

const lineSign = (plot, colour, look) => (x, y) =>
  plot.line([[x - plot.em / 2, y], [x + plot.em / 2, y]], colour, look);

function drawTimeline(canvas, direction, points, operations, operation) {
  const { error, level, limit, names } = direction;
  const last = points.at(-1);
  const latest = (key) => `${key.toUpperCase()} ${fixed(last?.[key], 2)}`;
  const plot = new Plot(canvas, `${latest(error)}, ${latest(level)}`);
  if (!last) return plot.notice("No solution yet");

  const approachesM = operations.filter(({ val_m }) => val_m).map((each) => each[limit]);
  const limitM = Math.max(operation?.[limit] ?? 0, ...approachesM) || 40;
  const topM = scaleTop(points, [level, error], limitM);
  const spanS = Math.max(SHORTEST_SPAN_S, last.utcS - points[0].utcS);
  timeAxes(plot, last.utcS - spanS, last.utcS, topM);
  const misleading = points.filter((point) => misleads(point, direction));
  const marks = misleading.flatMap(({ utcS }) => [[plot.x(utcS), plot.top], [plot.x(utcS), plot.bottom], null]);
  plot.line(marks, "critical", { alpha: 0.3, width: Math.max(2, (1.2 * plot.width) / spanS) });
  plot.line(trace(plot, points, level), "level", LEVEL_LOOK);
  plot.line(trace(plot, points, error), "error", { width: 1.2 });
  drawLimits(plot, operations, direction);

  const entries = [[latest(level), lineSign(plot, "level", LEVEL_LOOK)], [latest(error), lineSign(plot, "error")]];
  if (misleading.length) {
    const sign = (x, y) => plot.circle(x, y, plot.em / 2.2, { fill: "critical", alpha: 0.5 });
    entries.push([`${names[0]} > ${names[1]}`, sign]);
  }
  plot.legend(entries, plot.left, 0.65 * plot.em);
  plot.explain(
    points,
    (point, x) => Math.abs(plot.x(point.utcS) - x),
    (at) => `${timeOfDay(at.utcS, true)}  ${names[0]} ${fixed(at[error], 2)} m  ${names[1]} ${fixed(at[level], 2)} m`,
  );
}

export function timelines(panel, { prn, geo, operations, operation }) {
  const offsetS = geo.solution ? utcOffset(geo.solution) : 0;
  const points = geo.epochs.map((epoch) => ({ ...epoch, utcS: epoch.second + offsetS }));
  note(panel, prn ? `PRN ${prn} · UTC` : "");
  for (const [name, direction] of Object.entries(DIRECTIONS)) {
    drawTimeline($(`#${name}`), direction, points, operations, operation);
  }
}

export function outlook(panel, { geo, operations, operation }) {
  const { outlook: payload } = geo;
  panel.hidden = !payload?.points.length;
  if (panel.hidden) return;
  const startS = gpsSeconds(payload) + utcOffset(payload);
  const points = payload.points.map((point) => ({ ...point, utcS: startS + point.offset_s }));
  const endS = Math.max(points.at(-1).utcS, startS + 60);
  const outages = payload.outages.map(({ operation: name, start, end }) => {
    return { name, start, fromS: Date.parse(start) / 1000, toS: end ? Date.parse(end) / 1000 : endS };
  });
  const expected = outages.map(({ name, start }) => `${name} out at ${start.slice(11, 16)}`).join(", ");
  const summary = expected || `no outage expected in ${duration(endS - startS)}`;
  note(panel, `${summary} · made at ${timeOfDay(startS)}`);
  noteMissingOrbits(panel, payload);

  const plot = new Plot($("canvas", panel), `Predicted protection levels: ${summary}`);
  const limitM = operation?.val_m ?? operation?.hal_m ?? 50;
  timeAxes(plot, startS, endS, scaleTop(points, ["hpl", "vpl"], limitM));
  const band = { fill: "warning", alpha: 0.3 };
  plot.clipped(() => {
    for (const { fromS, toS } of outages) {
      plot.box(plot.x(fromS), plot.top, Math.max(plot.x(toS) - plot.x(fromS), 2), plot.bottom - plot.top, band);
    }
  });
  const dotted = { width: 2, dash: [2, 2] };
  plot.line(trace(plot, points, "vpl"), "level", LEVEL_LOOK);
  plot.line(trace(plot, points, "hpl"), "level", dotted);
  drawLimits(plot, operations, DIRECTIONS[operation?.val_m ? "vertical" : "horizontal"]);
  const entries = [["VPL", lineSign(plot, "level", LEVEL_LOOK)], ["HPL", lineSign(plot, "level", dotted)]];
  if (outages.length) entries.push(["expected outage", (x, y) => plot.circle(x, y, plot.em / 2.2, band)]);
  plot.legend(entries, plot.left, 0.65 * plot.em);
}

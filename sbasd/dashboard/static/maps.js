// The ionospheric grid and the area of availability, over coastlines.

import { chosen } from "./choices.js";
import { $, note, noteMissingOrbits } from "./dom.js";
import { count, fixed, words } from "./format.js";
import { Plot, multiples, ramp, roundUp } from "./plot.js";

const GRID_STEP_DEG = 5;
const gridWidthDeg = ({ latitude }) => (Math.abs(latitude) > 80 ? 30 : Math.abs(latitude) > 60 ? 10 : GRID_STEP_DEG);
const GIVE_TICKS_M = [0.3, 1.5, 6, 45];
const wrapped = (degrees) => degrees - 360 * Math.round(degrees / 360);
const extent = (values) => values.reduce(([a, b], value) => [Math.min(a, value), Math.max(b, value)], [1e9, -1e9]);

/** An equirectangular map that holds the places, also across the date line. */
class World extends Plot {
  constructor(canvas, description, places, marginDeg, keyEm = 0) {
    super(canvas, description);
    const sum = (part) => places.reduce((total, { longitude }) => total + part((longitude * Math.PI) / 180), 0);
    this.centre = (Math.atan2(sum(Math.sin), sum(Math.cos)) * 180) / Math.PI;
    const [west, east] = extent(places.map(({ longitude }) => wrapped(longitude - this.centre)));
    const [south, north] = extent(places.map(({ latitude }) => latitude));
    const [middleX, middleY] = [(west + east) / 2, (south + north) / 2];
    const squeeze = Math.max(Math.cos((middleY * Math.PI) / 180), 0.5);
    const [width, height] = [this.width - keyEm * this.em, this.height - 1.7 * this.em];
    const scale = Math.min(width / squeeze / (east - west + 2 * marginDeg), height / (north - south + 2 * marginDeg));
    const [halfX, halfY] = [width / squeeze / scale / 2, height / scale / 2];
    this.frame([0, keyEm, 1.7, 0], [middleX - halfX, middleX + halfX], [middleY - halfY, middleY + halfY]);
    this.degree = [scale * squeeze, scale];
  }

  at({ longitude, latitude }) {
    return [this.x(wrapped(longitude - this.centre)), this.y(latitude)];
  }

  cell(place, [wideDeg, highDeg], look) {
    const [x, y] = this.at(place);
    const [halfX, halfY] = [(wideDeg * this.degree[0]) / 2, (highDeg * this.degree[1]) / 2];
    const snap = (pixels) => Math.round(pixels * devicePixelRatio) / devicePixelRatio; // or seams show
    const [left, top] = [snap(x - halfX), snap(y - halfY)];
    this.box(left, top, snap(x + halfX) - left, snap(y + halfY) - top, look);
  }

  coasts(lines) {
    const points = lines.flatMap((line) => {
      const pixels = line.map(([longitude, latitude]) => this.at({ longitude, latitude }));
      const jumps = (i) => i && Math.abs(pixels[i][0] - pixels[i - 1][0]) > 180 * this.degree[0];
      return [null, ...pixels.flatMap((pixel, i) => (jumps(i) ? [null, pixel] : [pixel]))];
    });
    this.line(points, "panel", { width: 1.8, alpha: 0.3 });
    this.line(points, "text", { width: 0.7, alpha: 0.85 });
  }

  antenna(x, y) {
    const r = 0.5 * this.em;
    this.polygon([[x, y - r], [x + r, y + 0.8 * r], [x - r, y + 0.8 * r]], { fill: "error", stroke: "panel" });
  }

  finish(legend, places, describe) {
    this.box(this.left + 0.5, this.top + 0.5, this.right - this.left - 1, this.bottom - this.top, { stroke: "rule" });
    this.legend(legend, 0, this.height - 0.65 * this.em);
    const distance = (place, x, y) => Math.hypot(this.at(place)[0] - x, this.at(place)[1] - y);
    this.explain(places, distance, (place) => `${place.latitude}°, ${place.longitude}°: ${describe(place)}`);
  }
}

function gridScale(monitored) {
  if (chosen("grid") === "give") {
    const [least, most] = [GIVE_TICKS_M[0], GIVE_TICKS_M.at(-1)];
    return { key: "give_m", ticks: GIVE_TICKS_M, share: (metres) => Math.log(metres / least) / Math.log(most / least) };
  }
  const mostM = Math.max(2, extent(monitored.map(({ delay_m }) => delay_m))[1]);
  const stepM = roundUp(mostM / 5);
  const topM = Math.ceil(mostM / stepM) * stepM;
  return { key: "delay_m", ticks: multiples(stepM, 0, topM), share: (metres) => metres / topM };
}

function drawKey(world, { ticks, share }) {
  const { em } = world;
  const [left, top, bottom] = [world.right + 0.5 * em, 2 * em, world.bottom - 0.5 * em];
  for (let y = top; y < bottom; y += 1) {
    world.box(left, y, 0.7 * em, 1.5, { fill: ramp((bottom - y) / (bottom - top)) });
  }
  for (const tick of ticks) world.text(String(tick), left + em, bottom - share(tick) * (bottom - top));
  world.text("m", left, 0.7 * em);
}

export function ionosphere(panel, { geo, status, coasts }) {
  const points = geo.ionosphere?.points ?? [];
  const monitored = points.filter(({ state }) => state === "ok");
  const summary = points.length ? `${count(monitored.length)} of ${count(points.length)} points monitored` : "";
  note(panel, summary);
  const canvas = $("canvas", panel);
  if (!points.length) return new Plot(canvas, "No grid").notice("No grid has been published yet");

  const antenna = status.position ?? (geo.solution?.latitude == null ? null : geo.solution);
  const pierces = (geo.satellites?.satellites ?? [])
    .filter((each) => each.pierce_latitude_deg != null && each.pierce_longitude_deg != null)
    .map((each) => ({ latitude: each.pierce_latitude_deg, longitude: each.pierce_longitude_deg, used: each.used }));
  const places = [...(monitored.length > points.length / 4 ? monitored : points), ...(antenna ? [antenna] : [])];
  const world = new World(canvas, `Ionospheric grid: ${summary}`, places, 1.5 * GRID_STEP_DEG, 3.2);
  const { em } = world;
  const scale = gridScale(monitored);
  const signs = {
    not_monitored: (x, y) => world.cross(x, y, 0.17 * em, "muted"),
    missing: (x, y) => world.circle(x, y, 0.12 * em, { fill: "muted" }),
    do_not_use: (x, y) => world.cross(x, y, 0.3 * em, "critical", 2.5),
  };
  const pierce = (x, y, used = true) =>
    world.circle(x, y, 0.28 * em, used ? { fill: "text", stroke: "panel", width: 1.3 } : { stroke: "text" });
  world.clipped(() => {
    for (const point of points) {
      if (point.state !== "ok") signs[point.state](...world.at(point));
      else world.cell(point, [gridWidthDeg(point), GRID_STEP_DEG], { fill: ramp(scale.share(point[scale.key])) });
    }
    world.coasts(coasts);
    for (const place of pierces) pierce(...world.at(place), place.used);
    if (antenna) world.antenna(...world.at(antenna));
  });
  drawKey(world, scale);
  const shown = Object.entries(signs).filter(([name]) => points.some(({ state }) => state === name));
  world.finish([["pierce point", pierce], ...shown.map(([name, sign]) => [words(name), sign])], points, (point) =>
    point.state === "ok" ? `delay ${fixed(point.delay_m, 3)} m, GIVE ${fixed(point.give_m)} m` : words(point.state),
  );
}

export function map(panel, { geo: { map: payload }, status, coasts }) {
  panel.hidden = !payload?.latitudes.length || !payload.longitudes.length;
  if (panel.hidden) return;
  const { latitudes, longitudes } = payload;
  const places = latitudes.flatMap((latitude, i) =>
    longitudes.map((longitude, j) => {
      const [available, hpl, vpl] = ["available", "hpl", "vpl"].map((key) => payload[key][i]?.[j]);
      return { latitude, longitude, available, hpl, vpl };
    }),
  );
  const served = places.filter(({ available }) => available);
  note(panel, `${payload.operation} at ${payload.time.slice(11, 16)}`);
  noteMissingOrbits(panel, payload);
  const steps = [longitudes, latitudes].map(([first, second = first + 1]) => Math.abs(wrapped(second - first)));
  const description = `${payload.operation} is available at ${served.length} of ${places.length} points`;
  const world = new World($("canvas", panel), description, places, Math.max(...steps, 1) / 2);
  const look = { fill: "level", alpha: 0.55 };
  const unavailable = (x, y) => world.circle(x, y, 0.08 * world.em, { fill: "muted", alpha: 0.6 });
  world.clipped(() => {
    for (const place of places) {
      if (place.available) world.cell(place, steps, look);
      else unavailable(...world.at(place));
    }
    world.coasts(coasts);
    if (status.position) world.antenna(...world.at(status.position));
  });
  const available = (x, y) => world.square(x, y, 0.4 * world.em, look);
  const legend = [["available", available], ["unavailable", unavailable], ["station", (x, y) => world.antenna(x, y)]];
  world.finish(legend, places, ({ hpl, vpl }) => `HPL ${fixed(hpl)} m, VPL ${fixed(vpl)} m`);
}

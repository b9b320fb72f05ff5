// Keeps the page up to date, and says so when it cannot.

import { activeAlerts, alertHistory } from "./alerts.js";
import { bindChoice, chosen, link } from "./choices.js";
import { $, h, show } from "./dom.js";
import { coastlines, nextState } from "./feed.js";
import { SIGNS, dayAndTime, fixed, gpsSeconds, plural } from "./format.js";
import { messages, methods, services, sources } from "./lists.js";
import { ionosphere, map } from "./maps.js";
import { overallVerdict, stations, tally, total } from "./overview.js";
import { scatter, sky } from "./polar.js";
import { satellites } from "./satellites.js";
import { stanford } from "./stanford.js";
import { outlook, timelines } from "./timelines.js";

const POLL_MS = 1000;
const PATIENCE_MS = 4000;

/** By element id. Those that may hide themselves come first, since the others take their room. */
const PANELS = {
  map, outlook, methods, timelines, stanford, scatter, sky, satellites, ionosphere, messages, sources,
  history: alertHistory,
};
/** The payload behind a panel, and how far it may trail the solution, in seconds. */
const LAGS = { sky: ["satellites", 65], satellites: ["satellites", 65], map: ["map", 600], outlook: ["outlook", 900] };

const darkness = matchMedia("(prefers-color-scheme: dark)");
let state = null;
let heardMs = 0;
let coasts = [];
let shownLost = false;

// The wall clock, since the monotonic one stands still while a phone sleeps.
const isLost = () => Math.abs(Date.now() - heardMs) > PATIENCE_MS;

function currentVerdict() {
  if (isLost()) {
    const since = state ? ` since ${dayAndTime(new Date(heardMs).toISOString())} UTC` : "";
    return { level: "stale", headline: "Connection lost", detail: `No answer from sbasd${since}.` };
  }
  if (state.problem) return { level: "stale", headline: "No broker", detail: state.problem };
  return state.station ?? overallVerdict(state);
}

function showVerdict({ level, headline, detail }) {
  $("#verdict").dataset.level = level;
  show($("#verdict"), h("span.sign", SIGNS[level]), h("div", h("h1", headline), h("p", detail)));
  document.title = [`${SIGNS[level]} ${headline}`, state?.station?.name, "sbasd"].filter(Boolean).join(" · ");
}

function showHeading(station, cutOff) {
  const position = station?.status.position;
  const others = total(state.levels) > 1 && station;
  const troubles = cutOff ? [] : tally({ ...state.levels, ok: 0 });
  show(
    $("#heading"),
    station && h("b.station", station.name),
    station?.status.simulated && h("span.badge", "Simulated"),
    position && h("span.muted.place", `${fixed(position.latitude, 5)}°, ${fixed(position.longitude, 5)}°`),
    others && h("a", { href: link({ station: "", geo: "" }) }, `All ${plural(total(state.levels), "station")}`),
    others && h("span", troubles.join(" · ")),
  );
  const stamp = station?.geo?.solution;
  const now = cutOff || station ? "" : `${dayAndTime(new Date(heardMs).toISOString())} UTC`;
  show($("#clock"), stamp ? `${dayAndTime(stamp.time)} UTC` : now);
}

/** A panel that cannot be drawn is marked as old, and spares the others. */
function attempt(panel, isOld, draw) {
  try {
    draw(panel);
    panel.classList.toggle("old", isOld);
  } catch (error) {
    panel.classList.add("old");
    console.error(error);
  }
}

function showStation(station, stale, cutOff) {
  const operations = station.status.operations ?? [];
  const usual = operations.find(({ val_m }) => val_m) ?? operations[0];
  const operation = operations.find(({ name }) => name === chosen("operation")) ?? usual;
  show($("#operation"), operations.map(({ name }) => h("option", name)));
  if ($("#operation").value !== operation?.name) $("#operation").value = operation?.name;
  const geo = station.geo ?? { epochs: [] };
  const { episodes, ignored } = state;
  const view = { ...station, geo, operations, operation, coasts, episodes, ignored };
  services($("#services"), view, stale);

  const silent = geo.solution && !station.geos.find(({ prn }) => prn === station.prn)?.live;
  const unplugged = station.status.state === "no_measurements" && !cutOff; // the sources then say why
  for (const [id, draw] of Object.entries(PANELS)) {
    const [kind, mostS] = LAGS[id] ?? [];
    const trails = geo[kind] && geo.solution && Math.abs(gpsSeconds(geo.solution) - gpsSeconds(geo[kind])) > mostS;
    const isOld = { history: false, sources: stale && !unplugged }[id] ?? (stale || silent || trails);
    attempt($(`#${id}`), Boolean(isOld), (panel) => draw(panel, view));
  }
}

function showAll() {
  document.documentElement.dataset.theme = chosen("theme") || (darkness.matches ? "dark" : "light");
  if (!heardMs) return;
  shownLost = isLost();
  const verdict = currentVerdict();
  showVerdict(verdict);
  if (!state) return;
  const { station } = state;
  const cutOff = shownLost || Boolean(state.problem);
  const stale = cutOff || station?.level === "stale";
  showHeading(station, cutOff);
  activeAlerts($("#active"), state, { named: !station, stale });
  $("#station").hidden = $("#services").hidden = !station;
  $("#overview").hidden = Boolean(station);
  if (station) return showStation(station, stale, cutOff);
  stations($("#stations"), state, stale);
  alertHistory($("#all-history"), state);
}

function render() {
  try {
    showAll();
  } catch (error) {
    showVerdict({ level: "stale", headline: "Cannot show the state", detail: "Reload the page." });
    $("#station").hidden = $("#services").hidden = $("#overview").hidden = true;
    console.error(error);
  }
}

async function poll() {
  const askedMs = Date.now();
  try {
    const next = await nextState(state);
    if (state && next.version !== state.version) location.reload(); // a wall screen outlives an upgrade
    state = next;
    heardMs = askedMs; // an answer that was long on its way is already old
  } catch {
    heardMs ||= askedMs - PATIENCE_MS;
  }
  setTimeout(poll, Math.min(POLL_MS, Math.max(POLL_MS / 4, askedMs + POLL_MS - Date.now())));
  render();
}

async function loadCoasts() {
  try {
    coasts = await coastlines();
  } catch {
    setTimeout(loadCoasts, 5 * POLL_MS);
  }
}

const watch = () => heardMs && isLost() && !shownLost && render();

for (const id of ["theme", "operation", "grid", "filter"]) bindChoice($(`#${id}`), render);
darkness.addEventListener("change", render);
addEventListener("resize", render);
document.addEventListener("visibilitychange", watch);
setInterval(watch, POLL_MS / 4);
render();
loadCoasts();
poll();

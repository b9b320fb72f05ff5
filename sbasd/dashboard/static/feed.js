// Asks the server for the state. Of a GEO's history and bulky payloads, only what is new is sent.

import { chosen } from "./choices.js";

const HISTORY_S = 3600;
const TIMEOUT_MS = 10000;

async function getJson(path) {
  const response = await fetch(path, { signal: AbortSignal.timeout(TIMEOUT_MS) });
  if (!response.ok) throw new Error(`${path}: ${response.status}`);
  return response.json();
}

function epochOf([second, east, north, up, hpl, vpl]) {
  const hpe = east == null || north == null ? null : Math.hypot(east, north);
  return { second, east, north, hpe, vpe: up == null ? null : Math.abs(up), hpl, vpl };
}

function joined(held, news) {
  const base = held?.run === news.run ? held : { epochs: [] };
  const firstNew = news.rows[0]?.[0] ?? Infinity;
  const oldest = (news.rows.at(-1)?.[0] ?? 0) - HISTORY_S;
  const kept = base.epochs.filter(({ second }) => second > oldest && second < firstNew);
  return { ...base, ...news, epochs: kept.concat(news.rows.map(epochOf)) };
}

export async function nextState(previous) {
  const held = previous?.station?.geo;
  const query = new URLSearchParams({
    station: chosen("station"),
    geo: chosen("geo"),
    ...(held && { run: held.run, from: held.epochs.at(-1)?.second ?? 0, ...held.versions }),
  });
  const state = await getJson(`api/state?${query}`);
  if (state.station?.geo) state.station.geo = joined(held, state.station.geo);
  return state;
}

export const coastlines = () => getJson("api/coastlines");

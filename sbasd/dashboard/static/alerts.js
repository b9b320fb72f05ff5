// Active alerts and their history.

import { link } from "./choices.js";
import { fill, h, note, show } from "./dom.js";
import { SIGNS, count, dayAndTime, duration, stationLabel, words } from "./format.js";

const MOST_IN_FULL = 3; // more would push the rest of a wall screen out of sight

const kindLabel = (kind) => words(kind).replace(/\b(h?mi|geo|mt0)\b/g, (word) => word.toUpperCase());

function activeAlert(alert, { named, stale }) {
  const where = alert.network
    ? h("b", stationLabel(alert.station))
    : named && h("a", { href: link({ station: alert.station }) }, alert.station);
  return h(
    "details.alert",
    { "data-level": alert.severity },
    h(
      "summary",
      h("span.sign", SIGNS[alert.severity]),
      h("b", `${alert.severity.toUpperCase()} · ${kindLabel(alert.kind)}`),
      where,
      h("span.summary", alert.summary),
      h("span.since", `since ${dayAndTime(alert.time)}`, stale && " · last known"),
    ),
    h("pre", JSON.stringify(alert.evidence, null, 2)),
  );
}

export function activeAlerts(element, { active, active_count: total }, options) {
  const [first, rest] = [active.slice(0, MOST_IN_FULL), active.slice(MOST_IN_FULL)];
  const rows = (alerts) => alerts.map((alert) => activeAlert(alert, options));
  const kinds = [...new Set(rest.map(({ kind }) => kindLabel(kind)))].join(", ");
  const more = h("summary", `${count(total - first.length)} more active: ${kinds}`);
  show(element, rows(first), rest.length > 0 && h("details.more", more, rows(rest)));
}

function outcome({ raised, cleared, active }) {
  if (!cleared) return active ? h("b", "active") : "not active";
  return raised ? `cleared after ${duration((Date.parse(cleared) - Date.parse(raised)) / 1000)}` : "cleared";
}

export function alertHistory(panel, { episodes, name }) {
  note(panel, "UTC");
  const entries = episodes.map((episode) =>
    h(
      "li",
      { "data-level": episode.severity },
      h("span.sign", { title: episode.severity }, SIGNS[episode.severity]),
      h(
        "div",
        h("span.muted", dayAndTime(episode.raised ?? episode.cleared)),
        episode.station !== name && h("b", stationLabel(episode.station)),
        h("b", kindLabel(episode.kind)),
        h("span.muted", outcome(episode)),
        h("span", episode.summary),
      ),
    ),
  );
  fill(panel, entries.length ? h("ul.episodes", entries) : h("p.empty", "No alert since the dashboard started."));
}

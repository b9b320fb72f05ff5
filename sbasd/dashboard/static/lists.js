// The small tables: service by GEO and operation, message ages, sources and other methods.

import { chosen, link } from "./choices.js";
import { fill, h, note, show } from "./dom.js";
import { SIGNS, count, duration, fixed, words } from "./format.js";

const CELLS = {
  available: ["ok", "Available"],
  unavailable: ["warning", "Unavailable"],
  unsafe: ["critical", "Unsafe"],
  unknown: ["stale", "Unknown"],
};
const ON_DEMAND_TYPE = 6; // many systems send it only for an alarm, so its absence is no fault
const NUMBERS = { HPE: "hpe", HPL: "hpl", VPE: "vpe", VPL: "vpl", Index: "safety_index" };

function serviceRow(geo, shownPrn, stale) {
  const pinned = chosen("geo") === String(geo.prn);
  const title = pinned ? "Follow whichever GEO matters most" : "Keep the charts on this GEO";
  const known = stale ? {} : geo;
  const cells = geo.cells.map(({ state, why }) => {
    const [level, label] = CELLS[stale ? "unknown" : state];
    return h("td.cell", { "data-level": level }, h("b", `${SIGNS[level]} ${label}`), !stale && why && h("small", why));
  });
  const name = h("a", { href: link({ geo: pinned ? "" : geo.prn }), title }, `PRN ${geo.prn}`);
  return h(
    "tr",
    h("th", h("span.mark", geo.prn === shownPrn && "▸"), name, h("small", geo.provider)),
    cells,
    h("td.number", known.mode ?? "–"),
    Object.values(NUMBERS).map((key) => h("td.number", fixed(known[key], 2))),
  );
}

export function services(panel, { geos, prn, operations }, stale) {
  const limits = ({ hal_m, val_m }) => `${hal_m}${val_m ? ` / ${val_m}` : ""} m`;
  const head = h(
    "tr",
    h("td"),
    operations.map((operation) => h("th", operation.name, h("small", limits(operation)))),
    ["Mode", ...Object.keys(NUMBERS)].map((name) => h("th.number", name, name.length === 3 && h("small", "m"))),
  );
  const table = h("table", h("thead", head), h("tbody", geos.map((geo) => serviceRow(geo, prn, stale))));
  show(panel, geos.length ? table : h("p.empty", "No GEO has been heard."));
}

const span = (seconds) => (seconds < 7200 ? `${Math.max(0, Math.round(seconds))} s` : duration(seconds));

const isLate = ({ type, age_s, timeout_s }) => type !== ON_DEMAND_TYPE && timeout_s > 0 && age_s > timeout_s;

function messageAge(message) {
  const { type, name, age_s: ageS, timeout_s: timeoutS } = message;
  const late = isLate(message);
  const age = ageS == null ? "not heard" : `${late ? "! " : ""}${span(ageS)}`;
  return h(
    late ? "li.late" : "li",
    { title: late ? `${name}: timed out` : name },
    h("span.name", h("b", `MT${type}`), ` ${name}`),
    h("span", age, ageS != null && timeoutS && ` / ${span(timeoutS)}`),
    h("progress", { max: timeoutS || 1, value: timeoutS && ageS > 0 && (late || ageS <= timeoutS) ? ageS : 0 }),
  );
}

export function messages(panel, { prn, status }) {
  const geo = status.geos?.find((each) => each.prn === prn);
  const awaited = geo?.awaiting ?? status.awaiting ?? [];
  const lateFirst = [...(geo?.messages ?? [])].sort((a, b) => isLate(b) - isLate(a));
  note(panel, geo ? `PRN ${prn}` : "");
  fill(
    panel,
    awaited.length > 0 && h("p.awaited", h("b", "Waiting for "), awaited.join("; ")),
    lateFirst.length ? h("ul.ages", lateFirst.map(messageAge)) : h("p.empty", "No SBAS message yet."),
  );
}

export function sources(panel, { status, ignored }) {
  const counted = (counts) =>
    Object.entries(counts).filter(([, n]) => n).map(([name, n]) => `${words(name)}\u00a0${count(n)}`).join(" · ");
  note(panel, status.version ? `sbasd ${status.version}` : "");
  fill(
    panel,
    status.broker_connected === false && h("p.late", "! The daemon cannot reach its MQTT broker."),
    (status.sources ?? []).map((source) =>
      h(
        "p",
        { title: source.url },
        h("b", source.name),
        h("span.line", [words(source.state), source.format].filter(Boolean).join(" · ")),
        source.problem && h("span.late.line", `! ${source.problem}`),
        h("small.line", counted(source.counts)),
      ),
    ),
    ignored > 0 && h("p.muted", `Malformed or oversized payloads ignored: ${count(ignored)}`),
  );
}

export function methods(panel, { methods: payloads }) {
  panel.hidden = !payloads.length;
  note(panel, "m");
  const rows = payloads.map(({ method, hpe, vpe, needs }) =>
    h("tr", { title: needs && `Needs ${needs}` }, h("th", method), h("td", fixed(hpe, 2)), h("td", fixed(vpe, 2))),
  );
  fill(panel, h("table.numbers", h("thead", h("tr", h("td"), h("th", "HPE"), h("th", "VPE"))), h("tbody", rows)));
}

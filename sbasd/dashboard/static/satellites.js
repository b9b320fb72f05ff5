// The table of satellites.

import { fill, h, note } from "./dom.js";
import { fixed } from "./format.js";

const RESIDUAL_BOUND = 5.33; // sigmas

/** The worst of those past their bound. One bad range moves the mean, and so every other residual too. */
export function suspect(tracked) {
  const size = ({ used, normalised_residual }) => (used ? Math.abs(normalised_residual) : 0);
  return tracked.filter((satellite) => size(satellite) > RESIDUAL_BOUND).sort((a, b) => size(b) - size(a))[0];
}

const of = (key) => (satellite) => satellite[key];
const orbitM = (s) =>
  s.long_term_x_m == null ? null : Math.hypot(s.long_term_x_m, s.long_term_y_m, s.long_term_z_m);

/** Groups of columns: [heading, value, decimals, explanation]. The first is shown for unused satellites too. */
const GROUPS = {
  "": [
    ["El °", of("elevation_deg"), 0, "Elevation"],
    ["Az °", of("azimuth_deg"), 0, "Azimuth"],
    ["C/N₀", of("cn0_dbhz"), 0, "Carrier to noise, dB-Hz"],
    ["UDREI", of("udrei"), 0, "User differential range error indicator"],
  ],
  "Corrections, m": [
    ["fast", of("prc_m"), 2, "Fast correction"],
    ["orbit", orbitM, 2, "Length of the long-term orbit correction"],
    ["clock", of("long_term_clock_m"), 2, "Long-term clock correction"],
    ["iono", of("ionosphere_m"), 2, "Slant ionospheric delay"],
    ["tropo", of("troposphere_m"), 2, "Slant tropospheric delay"],
  ],
  "Sigma, m": [
    ["total", of("sigma_m"), 2, "Root sum of squares of the four parts"],
    ["flt", of("sigma_flt_m"), 2, "Fast and long-term corrections"],
    ["UIRE", of("sigma_uire_m"), 2, "Ionosphere"],
    ["tropo", of("sigma_tropo_m"), 2, "Troposphere"],
    ["air", of("sigma_air_m"), 2, "Receiver noise and multipath"],
  ],
  Residual: [
    ["m", of("residual_m"), 2, "At the known position, less the weighted mean"],
    ["/ σ", of("normalised_residual"), 2, `Past ${RESIDUAL_BOUND} the bound has failed`],
  ],
};
const [ALWAYS, ...IF_USED] = Object.values(GROUPS);

function row(satellite, failed) {
  const cells = (columns) =>
    columns.map(([, value, digits], i) => h(i ? "td" : "td.first", fixed(value(satellite), digits)));
  return h(
    failed ? "tr.failed" : satellite.used ? "tr" : "tr.unused",
    h("th", h("span.mark", failed ? "✕" : satellite.used ? "●" : "○"), satellite.satellite),
    cells(ALWAYS),
    satellite.used
      ? IF_USED.map(cells)
      : h("td.first.words", { colspan: IF_USED.flat().length }, `Not used: ${satellite.reason_text ?? ""}`),
  );
}

export function satellites(panel, { prn, geo }) {
  const tracked = geo.satellites?.satellites ?? [];
  note(panel, tracked.length ? `PRN ${prn} · mode ${geo.satellites.mode}` : "");
  if (!geo.satellites) return fill(panel, h("p.empty", "Nothing has been published on the satellites topic."));
  if (!tracked.length) return fill(panel, h("p.empty", "No satellite is tracked."));
  const groups = Object.entries(GROUPS).map(([name, { length }]) => h("th.first.words", { colspan: length }, name));
  const headings = Object.values(GROUPS).map((columns) =>
    columns.map(([name, , , title], i) => h(i ? "th" : "th.first", { title }, name)),
  );
  const head = h("thead", h("tr", h("td"), groups), h("tr", h("td"), headings));
  const worst = suspect(tracked);
  fill(panel, h("table.numbers", head, h("tbody", tracked.map((satellite) => row(satellite, satellite === worst)))));
}

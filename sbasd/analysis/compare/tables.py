"""The comparison as compare.json, as text and as CSV."""

from typing import TextIO

import numpy as np

from sbasd.analysis.compare.comparison import Comparison
from sbasd.analysis.compare.positions import Positions
from sbasd.analysis.compare.results import Results
from sbasd.analysis.compare.scene import Scene
from sbasd.analysis.document import Block, Paragraph, Table, fixed
from sbasd.analysis.statistics.bounded import Figures
from sbasd.engine.known_position import KnownPosition
from sbasd.gnss.arrays import Floats
from sbasd.gnss.time import gps_iso, week_and_tow

CSV_COLUMNS = ("week", "tow", "method", "x", "y", "z", "north", "east", "up", "hpe", "vpe", "satellites")
_CSV_ROW = "%d,%.3f,%s," + "%.4f," * 8 + "%s\n"
_HEADINGS = {
    "cep_m": "CEP",
    "hpe95_m": "HPE 95 %",
    "vpe95_m": "VPE 95 %",
    "bias_north_m": "bias north",
    "bias_east_m": "bias east",
    "bias_up_m": "bias up",
}


def write_rows(out: TextIO, scene: Scene, by_method: dict[str, Positions], truth_xyz_m: Floats, epochs: slice) -> None:
    """One row for each epoch and method that has a solution."""
    stamps = [week_and_tow(time_s) for time_s in scene.time_s[:, 0].tolist()]
    rows = []
    for name, positions in by_method.items():
        east_m, north_m, up_m = positions.error_enu_m(truth_xyz_m)
        lengths_m = np.array([*positions.xyz_m, north_m, east_m, up_m, np.hypot(east_m, north_m), np.abs(up_m)])
        rows.append(
            [
                _CSV_ROW % (*stamp, name, *values_m, satellites) if satellites else ""
                for stamp, values_m, satellites in zip(
                    stamps, lengths_m.T.tolist(), positions.names(scene), strict=True
                )
            ]
        )
    out.writelines(row for epoch in list(zip(*rows, strict=True))[epochs] for row in epoch)


def figures_of(comparison: Comparison, results: Results, known: KnownPosition, base: KnownPosition | None) -> Figures:
    ran = results.errors_enu_m
    return {
        "schema": 1,
        "start": gps_iso(results.time_s[0]),
        "end": gps_iso(results.time_s[-1]),
        "epochs": len(results.time_s),
        "common_epochs": int(results.basis.common.sum()) if ran else 0,
        "position": known._asdict(),
        "base": base._asdict() if base else None,
        "methods": {name: results.accuracy(name) for name in ran},
        "not_run": {name: comparison.why_not(name) for name in comparison.names if name not in ran},
        "delays": results.delay_figures(),
    }


def blocks_of(figures: Figures) -> list[Block]:
    about = [("Period", f"{figures['start']} to {figures['end']} GPS time, {figures['epochs']} epochs")]
    for label, position in (("Known position", figures["position"]), ("Base", figures["base"])):
        if position:
            about.append((label, f"{','.join(fixed(m, 3) for m in position['xyz_m'])} ({position['origin']})"))
    blocks: list[Block] = [Table("Inputs", (), about, (0, 1))]
    rows = [
        [name + ("" if f["on_common_epochs"] else " *"), *(fixed(f[key]) for key in _HEADINGS), str(f["epochs"])]
        for name, f in figures["methods"].items()
    ]
    note = "* over its own epochs, since it solved few of those" if any(row[0][-1] == "*" for row in rows) else ""
    title = f"Errors in metres, over the {figures['common_epochs']} epochs that the methods share"
    blocks.append(Table(title, ["method", *_HEADINGS.values(), "epochs solved"], rows, note=note))
    if delays := figures["delays"]:
        rows = [
            [name, fixed(f["mean_m"]), fixed(f["rms_m"]), str(f["samples"])] for name, f in delays["models"].items()
        ]
        note = f"A receiver bias of {fixed(delays['receiver_bias_m'])} m was taken off the measured delays."
        header = ("model", "mean", "RMS", "samples")
        blocks.append(Table("Modelled less measured slant delay, in metres", header, rows, note=note))
    else:
        blocks.append(Paragraph("Delays are not compared: that needs a model, and five minutes of L1 and L2 carrier."))
    if figures["not_run"]:
        blocks.append(Table("Not run", (), list(figures["not_run"].items()), (0, 1)))
    return blocks

"""Writes the report's files, each whole or not at all."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path

import orjson

from sbasd.analysis.report.front_page import TITLE, period_text
from sbasd.analysis.report.gathering import Gathered
from sbasd.analysis.report.html_page import as_html
from sbasd.analysis.report.layout import report_blocks
from sbasd.analysis.report.pdf_pages import as_pdf
from sbasd.analysis.statistics.bounded import Figures
from sbasd.files.output import open_output

_DAY_COLUMNS = (
    "date",
    "expected",
    "valid",
    "hpe95_m",
    "vpe95_m",
    "hpl95_m",
    "vpl95_m",
    "npa_hpl95_m",
    "greatest_safety_index",
    "mi",
)
_FORMULA_STARTS = ("=", "+", "-", "@")


def _days_csv(report: Figures) -> bytes:
    station, operations = report["station"], list(report["requirements"])
    if station.lstrip().startswith(_FORMULA_STARTS):  # which a spreadsheet would run
        station = f"'{station}"
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(["station", "geo", *_DAY_COLUMNS, *(f"available_{name}" for name in operations)])
    for geo in report["geos"]:
        for day in geo["days"]:
            values = [round(day[key], 4) if isinstance(day[key], float) else day[key] for key in _DAY_COLUMNS]
            writer.writerow([station, geo["geo"], *values, *(day["available"][name] for name in operations)])
    return out.getvalue().encode()


def write_report(directory: Path, report: Figures, gathered: Gathered, inputs: Sequence[Path]) -> list[Path]:
    """report.json comes last, so that it tells a watcher that the rest is there."""
    blocks, title = report_blocks(report, gathered), f"{TITLE}: {report['station']}, {period_text(report)}"
    contents = {
        "report.html": as_html(blocks, title),
        "report.pdf": as_pdf(blocks, title),
        "days.csv": _days_csv(report),
        "report.json": orjson.dumps(report, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE),
    }
    for name, content in contents.items():
        with open_output(directory / name, inputs) as out:
            out.buffer.write(content)
    return [directory / name for name in contents]

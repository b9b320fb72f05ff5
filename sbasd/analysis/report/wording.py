"""How the report writes its numbers, times and GEOs."""

from collections.abc import Callable, Mapping, Sequence

from sbasd.analysis.document import NOTHING, Block, Cell, Table
from sbasd.analysis.statistics.bounded import Figures

MOST_ROWS, FEW_ROWS = 30, 10


def count(value: float | None) -> str:
    return NOTHING if value is None else f"{value:,.0f}".replace(",", "\N{NARROW NO-BREAK SPACE}")


def percent(share: float | None) -> str:
    """Rounded down, so that neither 100 % nor a requirement appears reached when it is not."""
    return NOTHING if share is None else f"{int(share * 1e5 + 1e-6) / 1000:.3f} %"


def risk(value: float | None) -> str:
    if value is None:
        return NOTHING
    return f"{value:.2e}".replace("e-0", "e-") if 0 < value < 0.1 else f"{value:.3g}"


def alarming(value: int | None) -> Cell:
    """A count that ought to be zero."""
    return Cell(count(value), "bad" if value else "")


def when(iso: str | None) -> str:
    return iso.replace("T", "\N{NO-BREAK SPACE}") if iso else NOTHING


def yes_or_no(flag: bool) -> str:
    return "yes" if flag else "no"


def prn(geo: Figures) -> str:
    return str(geo["geo"] or NOTHING)


def geo_name(geo: Figures) -> str:
    if geo["geo"] is None:
        return "No GEO heard"
    return f"GEO {geo['geo']}" + (f" ({geo['provider']})" if geo["provider"] else "")


def has_pa(geos: Sequence[Figures]) -> bool:
    return any(geo["availability"]["pa"] for geo in geos)


def side_by_side(
    title: str, geos: Sequence[Figures], rows: Mapping[str, Callable[[Figures], str | Cell]], note: str = ""
) -> Table:
    """One column a GEO."""
    body = [[label, *map(value_of, geos)] for label, value_of in rows.items()]
    return Table(title, ["", *map(geo_name, geos)], body, note=note)


def listing(table: Table, total: int | None = None, kept: str = "first", most: int = MOST_ROWS) -> list[Block]:
    """A table of events, cut to a readable length; nothing if it is empty."""
    total = len(table.rows) if total is None else total
    if total > most:
        table = table._replace(note=f"The {kept} {most} of {count(total)} are shown. {table.note}".strip())
    return [table._replace(rows=table.rows[:most])] if table.rows else []


def longest(events: Sequence[Figures], most: int = MOST_ROWS) -> list[Figures]:
    """As many as a listing shows, in order of time."""
    return sorted(sorted(events, key=lambda event: -event["duration_s"])[:most], key=lambda event: event["start"])

"""A document as plain blocks, which the terminal, the HTML page and the PDF each set in their own way."""

import textwrap
from collections.abc import Sequence
from typing import Literal, NamedTuple

Tone = Literal["", "strong", "good", "bad", "unsure"]
NOTHING = "-"
_TERMINAL_COLUMNS = 100


class Heading(NamedTuple):
    text: str
    level: int = 1
    new_page: bool = False


class Paragraph(NamedTuple):
    text: str
    tone: Tone = ""


class Cell(NamedTuple):
    text: str
    tone: Tone = ""


class Table(NamedTuple):
    title: str
    header: Sequence[str]  # none for a list of names and values
    rows: Sequence[Sequence[str | Cell]]
    text_columns: Sequence[int] = (0,)  # the others hold numbers
    note: str = ""

    @property
    def cells(self) -> list[list[Cell]]:
        return [[Cell(cell) if isinstance(cell, str) else cell for cell in row] for row in self.rows]


class Picture(NamedTuple):
    png: bytes
    caption: str


Block = Heading | Paragraph | Table | Picture


def fixed(value: float | None, digits: int = 2) -> str:
    return NOTHING if value is None else f"{value:z.{digits}f}"


def as_text(blocks: Sequence[Block]) -> str:
    parts = []
    for block in blocks:
        if isinstance(block, Heading):
            parts.append(f"{block.text}\n{('=' if block.level == 1 else '-') * len(block.text)}")
        elif isinstance(block, Paragraph):
            parts.append(textwrap.fill(block.text, _TERMINAL_COLUMNS, break_on_hyphens=False))
        elif isinstance(block, Table):
            parts.append(_table_text(block))
    return "\n\n".join(parts)


def _table_text(table: Table) -> str:
    rows = [list(table.header)] * bool(table.header) + [[cell.text for cell in row] for row in table.cells]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [table.title]
    for row in rows:
        cells = [(text.ljust if n in table.text_columns else text.rjust)(widths[n]) for n, text in enumerate(row)]
        lines.append(f"  {'  '.join(cells)}".rstrip())
    return "\n".join(lines + textwrap.wrap(table.note, _TERMINAL_COLUMNS, initial_indent="  ", subsequent_indent="  "))

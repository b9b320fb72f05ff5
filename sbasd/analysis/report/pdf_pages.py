"""The blocks as A4 pages. The fonts are those that come with matplotlib."""

import io
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import matplotlib
import numpy as np
from reportlab import platypus, rl_config
from reportlab.lib.colors import HexColor
from reportlab.lib.enums import TA_LEFT, TA_RIGHT
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.units import mm
from reportlab.lib.utils import ImageReader
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.pdfgen.canvas import Canvas

from sbasd.analysis.document import Block, Cell, Heading, Paragraph, Picture, Table, Tone

_REGULAR, _BOLD = "DejaVuSans", "DejaVuSans-Bold"
_MARGIN, _FRAME_PADDING = 16 * mm, 6
_WIDTH = A4[0] - 2 * _MARGIN
_CELL_SIZE, _CELL_PADDING, _GUTTER = 7.3, 3.5, 10
_WHOLE_ROWS = 16  # a table of no more rows is not split between pages
_INK, _NAVY, _GREY, _RULE = "#1a202c", "#12355b", "#4a5568", "#d5dae1"
_TONES = {"good": ("#14602e", "#e2f3e7"), "bad": ("#a31515", "#fbe3e3"), "unsure": ("#6b4700", "#fdf3d7")}
_HEADING_SIZES = (19, 13, 9.5)


@cache
def _load_fonts() -> frozenset[int]:
    """The characters that both have."""
    fonts = [
        TTFont(name, Path(matplotlib.get_data_path(), "fonts", "ttf", f"{name}.ttf")) for name in (_REGULAR, _BOLD)
    ]
    for font in fonts:
        pdfmetrics.registerFont(font)
    return frozenset(fonts[0].face.charToGlyph) & frozenset(fonts[1].face.charToGlyph)


def _drawable(text: str) -> str:
    """A letter that the font lacks is given by its number, not as an empty box."""
    return "".join(letter if ord(letter) in _load_fonts() else f"[U+{ord(letter):04X}]" for letter in text)


def _font(tone: Tone) -> str:
    return _BOLD if tone in ("strong", "good", "bad") else _REGULAR


def _text(text: str, size: float, tone: Tone = "", colour: str = _INK, **more: Any) -> platypus.Paragraph:
    colour = _TONES[tone][0] if tone in _TONES else colour
    more["textColor"] = HexColor(colour)
    style = ParagraphStyle("", fontName=_font(tone), fontSize=size, leading=1.3 * size, **more)
    return platypus.Paragraph(escape(_drawable(text)), style)


def _column_widths(header: list[Cell], body: list[list[Cell]], room: float) -> list[float]:
    """Natural widths, stretched to the page. To fit it, titles wrap first, and then the widest columns."""

    def width(cell: Cell) -> float:
        return pdfmetrics.stringWidth(_drawable(cell.text), _font(cell.tone), _CELL_SIZE) + 2 * _CELL_PADDING + 1

    widths = [max(map(width, column)) for column in zip(*body, strict=True)]
    if header:
        whole = [max(own, width(title)) for own, title in zip(widths, header, strict=True)]
        words = [max(width(Cell(word, "strong")) for word in title.text.split(" ")) for title in header]
        widths = whole if sum(whole) <= room else list(map(max, widths, words))
    else:
        widths[0] = 26 * mm
        widths[-1] = room - sum(widths[:-1])
    while sum(widths) > room + 0.01:
        widest = widths.index(max(widths))
        widths[widest] = max(0.9 * widths[widest], widths[widest] + room - sum(widths))
    return [own + (room - sum(widths)) / len(widths) for own in widths]


def _table(table: Table) -> list[platypus.Flowable]:
    header, body = [Cell(text, "strong") for text in table.header], table.cells
    rows = [header] * bool(header) + body
    commands: list[Any] = [
        ("FONT", (0, 0), (-1, -1), _REGULAR, _CELL_SIZE),
        ("VALIGN", (0, 0), (-1, -1), "TOP"),
        ("LINEBELOW", (0, 0), (-1, -1), 0.3, _RULE),
        *((f"{side}PADDING", (0, 0), (-1, -1), _CELL_PADDING) for side in ("LEFT", "RIGHT")),
        *((f"{side}PADDING", (0, 0), (-1, -1), 1.6) for side in ("TOP", "BOTTOM")),
    ]
    if header:
        commands += [("BACKGROUND", (0, 0), (-1, 0), "#e9eef5"), ("VALIGN", (0, 0), (-1, 0), "BOTTOM")]
    for down, row in enumerate(rows):
        for across, cell in enumerate(row):
            if cell.tone in _TONES:
                commands.append(("BACKGROUND", (across, down), (across, down), _TONES[cell.tone][1]))
    sides = [TA_LEFT if across in table.text_columns else TA_RIGHT for across in range(len(rows[0]))]
    # Words that follow a column of numbers keep their distance from it.
    indents = [_GUTTER * (pair == (TA_RIGHT, TA_LEFT)) for pair in pairwise([TA_LEFT, *sides])]
    cells = [
        [
            _text(cell.text, _CELL_SIZE, cell.tone, alignment=sides[n], leftIndent=indents[n])
            for n, cell in enumerate(row)
        ]
        for row in rows
    ]
    widths = np.add(_column_widths(header, body, _WIDTH - sum(indents)), indents).tolist()
    return [
        _text(table.title, 8.5, "strong", spaceBefore=8, spaceAfter=3),
        platypus.Table(cells, widths, style=commands, repeatRows=int(bool(header)), spaceAfter=3),
        _text(table.note, 6.8, colour=_GREY, spaceAfter=3),
    ]


def _picture(picture: Picture) -> list[platypus.Flowable]:
    across, down = ImageReader(io.BytesIO(picture.png)).getSize()
    image = platypus.Image(io.BytesIO(picture.png), _WIDTH, _WIDTH * down / across)
    return [platypus.Spacer(0, 6), image, _text(picture.caption, 6.8, colour=_GREY, spaceAfter=4)]


def _paragraph(paragraph: Paragraph) -> platypus.Flowable:
    if paragraph.tone not in _TONES:
        return _text(paragraph.text, 8.3, paragraph.tone, spaceBefore=3, spaceAfter=2)
    box = {"backColor": _TONES[paragraph.tone][1], "borderPadding": 3, "leftIndent": 3, "rightIndent": 3}
    return _text(paragraph.text, 8, paragraph.tone, spaceBefore=9, spaceAfter=5, **box)  # type: ignore[arg-type]


class _Bookmark(platypus.Flowable):
    def __init__(self, heading: Heading) -> None:
        super().__init__()
        self._heading = heading

    def draw(self) -> None:
        self.canv.bookmarkHorizontal(self._heading.text, 0, 30)
        self.canv.addOutlineEntry(self._heading.text, self._heading.text, self._heading.level - 1)


def _heading(heading: Heading) -> list[platypus.Flowable]:
    text = _text(heading.text, _HEADING_SIZES[heading.level], "strong", _NAVY, spaceBefore=13, spaceAfter=2)
    rule = platypus.HRFlowable("100%", (1.6, 0.5, 0)[heading.level], color=HexColor(_NAVY), spaceAfter=3)
    return [text, *[rule] * (heading.level < 2), *[_Bookmark(heading)] * (heading.level > 0)]


def _story(blocks: Sequence[Block]) -> Iterator[platypus.Flowable]:
    """A heading stays with what follows it, and a picture with its caption."""
    held: list[platypus.Flowable] = []
    for block in blocks:
        if isinstance(block, Heading):
            yield from [platypus.PageBreak()] * block.new_page
            held += _heading(block)
        elif isinstance(block, Paragraph):
            held.append(_paragraph(block))
        else:
            held += _table(block) if isinstance(block, Table) else _picture(block)
            if isinstance(block, Table) and len(block.rows) > _WHOLE_ROWS:
                yield from [platypus.CondPageBreak(45 * mm), *held]
            else:
                yield platypus.KeepTogether(held)
            held = []
    yield from held


class _CountingCanvas(Canvas):
    """Each footer refers to a form that is drawn once the number of pages is known."""

    def save(self) -> None:
        self.beginForm("pages")
        self.setFont(_REGULAR, 6.8)
        self.setFillColor(_GREY)
        self.drawString(A4[0] - _MARGIN - 20, 9 * mm, f"of {self.getPageNumber() - 1}")
        self.endForm()
        super().save()


def as_pdf(blocks: Sequence[Block], title: str) -> bytes:
    _load_fonts()
    rl_config.useA85 = 0  # pictures stay binary, which is smaller and quicker

    def decorate(canvas: Canvas, _: object) -> None:
        line = _text(title, 6.8, colour=_GREY)
        line.drawOn(canvas, _MARGIN, 9 * mm + 6.8 - line.wrap(_WIDTH - 25 * mm, 0)[1])
        canvas.setFont(_REGULAR, 6.8)
        canvas.setFillColor(_GREY)
        canvas.drawRightString(A4[0] - _MARGIN - 22, 9 * mm, f"Page {canvas.getPageNumber()}")
        canvas.doForm("pages")

    out, side = io.BytesIO(), _MARGIN - _FRAME_PADDING
    margins: Any = {"leftMargin": side, "rightMargin": side, "topMargin": 12 * mm, "bottomMargin": 13 * mm}
    about: Any = {"title": title, "author": "", "subject": "", "creator": "sbasd", "initialFontName": _REGULAR}
    document = platypus.SimpleDocTemplate(out, pagesize=A4, **margins, **about)
    document.build(list(_story(blocks)), decorate, decorate, _CountingCanvas)
    return out.getvalue()

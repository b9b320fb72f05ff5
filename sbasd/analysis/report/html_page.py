"""The blocks as one HTML page that needs no other file and runs no script."""

from base64 import b64encode
from collections.abc import Sequence
from importlib.resources import files

import jinja2

from sbasd.analysis.document import Block, Heading


def as_html(blocks: Sequence[Block], title: str) -> bytes:
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["base64"] = lambda data: b64encode(data).decode()
    template = environment.from_string(files(__package__).joinpath("page.html").read_text("utf-8"))
    kinds = [(type(block).__name__, block) for block in blocks]
    contents = {n: block.text for n, block in enumerate(blocks) if isinstance(block, Heading) and block.level == 1}
    return template.render(title=title, blocks=kinds, contents=contents).encode(errors="replace")

"""Turns pydantic's findings into lines that name the place, the key and the fix. They never repeat a value."""

import dataclasses
import difflib
import re
import typing
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from sbasd.errors import ConfigError

KeyPath = tuple[str | int, ...]
_Model = TypeVar("_Model", bound=BaseModel)
_MOST_FINDINGS = 10
_PLAIN_WORDS = {
    "missing": "this is required",
    "tuple_type": "give a list",
    "model_type": "give keys and values, indented beneath it",
    "dataclass_type": "give keys and values, indented beneath it",
    "float_parsing": "give a plain number, with a decimal point and no unit",
    "int_parsing": "give a whole number",
    "bool_parsing": "give true or false",
}


def validated(model: type[_Model], values: dict[str, Any], place_of: Callable[[KeyPath], str]) -> _Model:
    try:
        return model.model_validate(values)
    except ValidationError as error:
        findings = error.errors()
        # A list whose only item is wrong is also reported as too short, which would mislead.
        findings = [finding for finding in findings if finding["type"] != "too_short"] or findings
        lines = []
        for finding in findings[:_MOST_FINDINGS]:
            path = finding["loc"]
            if finding["type"] in ("extra_forbidden", "unexpected_keyword_argument"):
                fix = _unknown_key(model, path)
            else:
                fix = _PLAIN_WORDS.get(finding["type"]) or finding["msg"].removeprefix("Value error, ")
            key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{shown_key(part)}" for part in path)[1:]
            lines.append(f"{place_of(path)}{key + ': ' if key else ''}{fix.replace('Input should', 'should')}")
        raise ConfigError("\n".join(lines)) from None


def shown_key(key: str) -> str:
    """A stray colon or comma can make a key of a URL, password and all."""
    return key[:40] if re.fullmatch(r"[\w .-]+", key) else "(text that is not a key)"


def _unknown_key(model: Any, path: KeyPath) -> str:
    for part in path[:-1]:
        if isinstance(part, str):
            model = next(_sections(_keys(model)[part]))
    known = sorted(_keys(model))
    close = difflib.get_close_matches(str(path[-1]).lower(), known, n=1)
    return f"unknown key. Did you mean {close[0]}?" if close else f"unknown key. The keys here are {', '.join(known)}."


def _keys(section: Any) -> dict[str, Any]:
    if dataclasses.is_dataclass(section):
        return {field.name: field.type for field in dataclasses.fields(section)}
    return {name: field.annotation for name, field in section.model_fields.items()}


def _sections(annotation: Any) -> Iterator[Any]:
    if dataclasses.is_dataclass(annotation) or hasattr(annotation, "model_fields"):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _sections(argument)

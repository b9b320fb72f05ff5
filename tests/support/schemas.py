"""Checks payloads against the JSON Schemas that ship in the package."""

import json
from functools import cache

from jsonschema import Draft202012Validator

from sbasd.schemas import parse_topic, schema_path


@cache
def _validator(kind):
    """Closed, unlike the shipped schema, so that a field nobody has described fails."""
    schema = json.loads(schema_path(kind).read_text())
    for shape in (schema, *schema.get("$defs", {}).values()):
        shape.setdefault("additionalProperties", False)
    return Draft202012Validator(schema)


def _refuse(constant):
    raise AssertionError(f"{constant} is not JSON")


def validate(topic, payload, prefix="sbasd"):
    """The topic may have the prefix or not, and the payload may be parsed already. Returns the schema's name."""
    parsed = parse_topic(topic.removeprefix(f"{prefix}/"))
    assert parsed, f"no schema describes the topic {topic}"
    if isinstance(payload, bytes | bytearray | str):
        payload = json.loads(payload, parse_constant=_refuse)
    _validator(parsed.kind).validate(payload)
    return parsed.kind

"""Writes the JSON Schemas."""

import json

from sbasd.schemas import schema_path
from sbasd.schemas.payloads import SHAPES, json_schema

if __name__ == "__main__":
    for kind in SHAPES:
        schema_path(kind).write_text(json.dumps(json_schema(kind), indent=1) + "\n", encoding="utf-8")

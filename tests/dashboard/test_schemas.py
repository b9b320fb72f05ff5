import json

import orjson
import pytest
from jsonschema import Draft202012Validator, ValidationError

from sbasd.schemas import FOLDER, schema_path
from sbasd.schemas.payloads import SHAPES, json_schema
from tests.dashboard.samples import solution
from tests.support.needs import PROJECT
from tests.support.schemas import validate


def test_the_shipped_schemas_are_those_of_the_shapes():
    assert {path.stem for path in FOLDER.glob("*.json")} == set(SHAPES)
    for kind in SHAPES:
        shipped = json.loads(schema_path(kind).read_text())
        Draft202012Validator.check_schema(shipped)
        assert shipped == json_schema(kind), "run python -m sbasd.schemas"


@pytest.mark.parametrize("kind", SHAPES)
def test_the_manual_names_every_field(kind):
    manual, schema = (PROJECT / "docs/mqtt.md").read_text(), json_schema(kind)
    fields = {name for shape in (schema, *schema.get("$defs", {}).values()) for name in shape["properties"]}
    assert {name for name in fields if f"`{name}`" not in manual} == set()


def test_validation_refuses_wrong_missing_and_undescribed_fields():
    topic, good = "sbasd/paris/geo/120/solution", solution()
    assert validate(topic, orjson.dumps(good)) == "solution"
    for bad in ({**good, "mode": "pa"}, {**good, "novel": 1}, {key: good[key] for key in good if key != "hpl"}):
        with pytest.raises(ValidationError):
            validate(topic, bad)
    with pytest.raises(AssertionError, match="NaN"):
        validate(topic, json.dumps({**good, "hpl": float("nan")}))

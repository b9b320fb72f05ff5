"""What each MQTT topic carries. The JSON Schemas in this folder are written from payloads.py."""

import re
from pathlib import Path
from typing import NamedTuple

FOLDER = Path(__file__).parent
NETWORK = "_network"  # the pseudo-station of alerts that concern several stations

_STATION_TOPICS = {"status": "status", "alerts": "alert", "alerts/active": "active-alerts", "report": "report"}
_GEO_TOPIC = re.compile(r"geo/(1[2-5][0-9])/(solution|satellites|message|ionosphere|map|outlook)")
_COMPARE_TOPIC = re.compile(r"compare/([^/]{1,64})")


class Topic(NamedTuple):
    station: str
    kind: str  # the name of its schema
    geo: int | None = None
    method: str | None = None


def parse_topic(topic: str) -> Topic | None:
    """Takes a topic without the prefix. None if it is not one of ours."""
    station, _, rest = topic.partition("/")
    if not station:
        return None
    if match := _GEO_TOPIC.fullmatch(rest):
        return Topic(station, match[2], geo=int(match[1]))
    if match := _COMPARE_TOPIC.fullmatch(rest):
        return Topic(station, "compare", method=match[1])
    return Topic(station, _STATION_TOPICS[rest]) if rest in _STATION_TOPICS else None


def schema_path(kind: str) -> Path:
    return FOLDER / f"{kind}.json"

"""The shape of every payload. After a change, ``python -m sbasd.schemas`` writes the JSON Schemas again.

Vocabularies that may grow (alert kinds, reasons) are plain text, so that no reader drops an alert for being new.
"""

from functools import cache
from typing import Annotated, Any, Literal, NotRequired

from pydantic import ConfigDict, Field, TypeAdapter, with_config
from pydantic_core import SchemaValidator
from typing_extensions import TypedDict  # pydantic needs this one before Python 3.12


def _is(description: str) -> Any:
    return Field(description=description)


Number = Annotated[float, Field(ge=-1e30, le=1e30)] | None
Size = Annotated[float, Field(ge=0, le=1e30)] | None
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-360, le=360)]
Prn = Annotated[int, Field(ge=120, le=158, description="PRN of the GEO")]
Mode = Literal["PA", "NPA", "none"]
Counts = Annotated[dict[str, float], _is("Named counts since the daemon started")]
WithoutOrbit = Annotated[
    list[str], _is("Satellites that SBAS allows but whose orbit is unknown; levels are too high where they are in view")
]
Utc = Annotated[str, Field(pattern=r"^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|\+00:00)$", description="UTC, ISO 8601")]


@with_config(ConfigDict(strict=True, allow_inf_nan=False))
class Stamp(TypedDict):
    schema: Annotated[Literal[1], _is("Changes only if a field is removed or changes its meaning")]
    week: Annotated[int, Field(ge=0, le=7000, description="GPS week, without rollover")]
    tow: Annotated[float, Field(ge=0, le=604800, description="GPS time of week, s")]
    time: Utc


class Fix(Stamp):
    x: Annotated[Number, _is("ECEF")]
    y: Number
    z: Number
    latitude: Latitude | None
    longitude: Longitude | None
    height: Annotated[Number, _is("Above the ellipsoid")]
    north: Annotated[Number, _is("Error from the known position; null without one")]
    east: Number
    up: Number
    hpe: Size
    vpe: Size
    satellites: Annotated[str, _is("Those used, as in 'G03 G06 G09'")]


class Solution(Fix):
    """One epoch solved with one GEO's corrections; also sent when there is no solution. Lengths in metres."""

    geo: Prn
    mode: Mode
    hpl: Size
    vpl: Annotated[Size, _is("In PA only")]
    safety_index: Annotated[Size, _is("The greater of hpe / hpl and vpe / vpl; above 1 is misleading information")]
    operations: Annotated[list[str], _is("Those whose alert limits the protection levels meet")]
    reason: Annotated[str | None, _is("Why there is no solution")]
    pa_reason: Annotated[str | None, _is("Why there is no PA solution")]


class Satellite(TypedDict):
    satellite: str
    used: bool
    reason: Annotated[str | None, _is("Why it is not used")]
    elevation_deg: Number
    azimuth_deg: Number
    cn0_dbhz: Number
    smoothed_range_m: Number
    arc_age_s: Annotated[Number, _is("Since carrier smoothing last started")]
    udrei: Number
    prc_m: Annotated[Number, _is("Fast correction")]
    rrc_term_m: Annotated[Number, _is("Range rate correction times its age")]
    fast_age_s: Number
    iode: Number
    long_term_x_m: Number
    long_term_y_m: Number
    long_term_z_m: Number
    long_term_clock_m: Number
    pierce_latitude_deg: Number
    pierce_longitude_deg: Number
    ionosphere_m: Annotated[Number, _is("Slant delay")]
    ionosphere_from_grid: Annotated[bool, _is("Otherwise from the Klobuchar model")]
    troposphere_m: Number
    sigma_m: Annotated[Number, _is("Root sum of squares of the flt, uire, tropo and air sigmas")]
    sigma_flt_m: Annotated[Number, _is("Fast and long-term corrections: UDRE and the four eps terms")]
    sigma_udre_m: Number
    delta_udre: Number
    eps_fc_m: Number
    eps_rrc_m: Number
    eps_ltc_m: Number
    eps_er_m: Number
    sigma_uire_m: Number
    sigma_tropo_m: Number
    sigma_air_m: Number
    residual_m: Annotated[Number, _is("At the known position, less the weighted mean")]
    fit_residual_m: Annotated[Number, _is("At the computed position")]
    normalised_residual: Annotated[Number, _is("residual_m / sigma_m")]


class Satellites(Stamp):
    """Every tracked GPS satellite of one epoch, with its corrections or the reason it is not used."""

    geo: Prn
    mode: Mode
    satellites: Annotated[list[Satellite], Field(max_length=64)]


class Message(Stamp):
    """One SBAS message, stamped with its time of applicability."""

    prn: Prn
    type: Annotated[int, Field(ge=0, le=63)]
    name: str
    raw: Annotated[str, Field(pattern="^[0-9A-F]{64}$", description="The 250 bits, padded with zeros")]
    fields: Annotated[dict[str, Any] | None, _is("As `sbasd decode` prints them")]


class GridPoint(TypedDict):
    latitude: Latitude
    longitude: Longitude
    state: Literal["ok", "not_monitored", "do_not_use", "missing"]
    delay_m: Annotated[Size, _is("Vertical delay")]
    givei: Annotated[int, Field(ge=0, le=15)] | None
    give_m: Size


class Ionosphere(Stamp):
    """The grid points in one GEO's mask."""

    geo: Prn
    points: list[GridPoint]


class Map(Stamp):
    """Protection levels over an area. Each table is indexed [latitude][longitude], with null where there is none."""

    geo: Prn
    operation: str
    latitudes: list[Latitude]
    longitudes: Annotated[list[Annotated[float, Field(ge=-360, le=540)]], _is("Rising; they may pass 180")]
    hpl: list[list[Size]]
    vpl: list[list[Size]]
    available: list[list[bool | None]]
    without_orbit: WithoutOrbit


class OutlookPoint(TypedDict):
    offset_s: Annotated[float, _is("After the payload's time")]
    hpl: Size
    vpl: Size


class Outage(TypedDict):
    operation: str
    start: Utc
    end: Utc | None


class Outlook(Stamp):
    """Protection levels predicted at the station. Not a measurement."""

    geo: Prn
    prediction: Literal[True]
    step_s: float
    points: list[OutlookPoint]
    outages: list[Outage]
    without_orbit: WithoutOrbit


class Compare(Fix):
    """One epoch solved by another method than SBAS, which has no protection levels. Lengths in metres."""

    method: str
    needs: Annotated[str | None, _is("What the method lacks, when there is no solution")]


class Alert(Stamp):
    """An alert raised or cleared. It may be delivered twice: id and state together tell a repeat."""

    id: Annotated[str, _is("The same on raise and clear")]
    kind: str
    state: Literal["raised", "cleared"]
    severity: Literal["info", "warning", "critical"]
    station: str
    geo: int | None
    satellite: str | None
    summary: str
    evidence: Annotated[dict[str, Any], _is("Depends on the kind")]


class ActiveAlerts(Stamp):
    """The alerts raised and not yet cleared."""

    station: str
    alerts: list[Alert]


class Position(TypedDict):
    x: float
    y: float
    z: float
    latitude: Latitude
    longitude: Longitude
    height: float
    origin: Annotated[str, _is("Where the position came from")]


class Operation(TypedDict):
    name: str
    hal_m: Annotated[float, Field(gt=0, le=1e6)]
    val_m: Annotated[float, Field(gt=0, le=1e6)] | None


class Source(TypedDict):
    name: str
    url: Annotated[str, _is("Without its password")]
    state: str
    format: str | None
    problem: str | None
    counts: Counts


class MessageAge(TypedDict):
    type: int
    name: str
    age_s: Number
    timeout_s: Size


class GeoStatus(TypedDict):
    prn: Prn
    provider: str | None
    mode: Mode
    reason: str | None
    pa_reason: str | None
    operations: Annotated[list[str], _is("Those available")]
    awaiting: list[str]
    messages: list[MessageAge]
    counts: Counts


class Status(Stamp):
    """A station's state. The last will has only the required fields. Judge freshness by arrival, not by the stamp."""

    station: str
    state: Literal["starting", "acquiring", "monitoring", "no_measurements", "offline"]
    online: bool
    interval_s: NotRequired[Annotated[float, Field(gt=0, description="Wall time until the next status, at most")]]
    host_time: NotRequired[Utc]
    simulated: NotRequired[bool]
    version: NotRequired[str]
    broker_connected: NotRequired[Annotated[bool, _is("As the daemon saw it when it made this status")]]
    position: NotRequired[Annotated[Position | None, _is("The known position, from which errors are measured")]]
    operations: NotRequired[Annotated[list[Operation], _is("Those configured")]]
    awaiting: NotRequired[list[str]]
    active_alerts: NotRequired[int]
    sources: NotRequired[list[Source]]
    geos: NotRequired[list[GeoStatus]]
    counts: NotRequired[Counts]


class Report(Stamp):
    """The newest daily report."""

    station: str
    day: Annotated[str, _is("The day reported on, as in 2016-06-09")]
    directory: Annotated[str, _is("Where its files are, on the daemon's host")]
    verdicts: Annotated[list[dict[str, Any]], _is("As in report.json")]


SHAPES: dict[str, Any] = {
    "status": Status,
    "solution": Solution,
    "satellites": Satellites,
    "message": Message,
    "ionosphere": Ionosphere,
    "map": Map,
    "outlook": Outlook,
    "compare": Compare,
    "alert": Alert,
    "active-alerts": ActiveAlerts,
    "report": Report,
}


@cache
def _validator(kind: str) -> SchemaValidator:
    # By default values are cached too, and each second's new time stamp would be held on to.
    return SchemaValidator(TypeAdapter(SHAPES[kind]).core_schema, {"cache_strings": "keys"})


def read_payload(kind: str, payload: bytes) -> dict[str, Any]:
    """The fields known here. Raises ValueError if the payload is not of that kind."""
    fields: dict[str, Any] = _validator(kind).validate_json(payload)
    return fields


def json_schema(kind: str) -> dict[str, Any]:
    from pydantic.json_schema import GenerateJsonSchema

    class Plain(GenerateJsonSchema):
        def field_title_should_be_set(self, schema: Any) -> bool:
            return False

    schema = TypeAdapter(SHAPES[kind]).json_schema(schema_generator=Plain)
    return {"$schema": Plain.schema_dialect, **schema}

"""The daemon's configuration. A key has the name of the flag that does the same."""

import re
from collections import Counter
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from sbasd.engine.alerts.settings import AlertSettings
from sbasd.engine.known_position import Survey
from sbasd.engine.settings import Settings
from sbasd.errors import ConfigError
from sbasd.gnss.observations import parse_satellite
from sbasd.sbas.operations import find_operation
from sbasd.service.address import AddressField
from sbasd.service.config_base import Section, UrlSection
from sbasd.service.links.config import SourceConfig
from sbasd.service.links.secrets import read_password
from sbasd.service.mqtt_config import MqttConfig
from sbasd.service.storage.retention import RetentionConfig

MOST_STATIONS = 2000
MOST_SOURCES = 64
_STATION_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}")


def _as_list(value: Any) -> Any:
    """One value, or several with commas between, stands for a list."""
    return re.split(r"\s*,\s*|\s+", value.strip()) if isinstance(value, str) else value


def _numbers(names: str) -> BeforeValidator:
    def check(value: Any) -> Any:
        values = _as_list(value.replace("\N{MINUS SIGN}", "-") if isinstance(value, str) else value)
        if not isinstance(values, list | tuple) or len(values) != names.count(",") + 1:
            raise ValueError(f"give [{names}], with decimal points")
        return values

    return BeforeValidator(check)


def _station_name(name: str) -> str:
    if not _STATION_NAME.fullmatch(name):
        raise ValueError("use at most 64 letters, digits, '_', '.' and '-', starting with a letter or digit")
    return name


def _section_or_switch(value: Any) -> Any:
    word = str(value).lower()
    return {} if word in ("true", "yes", "on") else None if word in ("false", "no", "off") else value


def _operations_as_list(value: Any) -> Any:
    given = isinstance(value, dict) and "operations" in value
    return {**value, "operations": _as_list(value["operations"])} if given else value


_List = BeforeValidator(_as_list)
_Three = tuple[float, float, float]
_Name = Annotated[str, AfterValidator(_station_name)]
_Sources = Annotated[
    tuple[SourceConfig, ...],
    BeforeValidator(lambda value: [value] if isinstance(value, str | dict) else value),
    Field(max_length=MOST_SOURCES),
]
_Satellite = Annotated[int, BeforeValidator(lambda name: parse_satellite(str(name)))]
Topic = Literal["satellites", "message", "ionosphere"]


class PositionConfig(Section):
    xyz: Annotated[_Three | None, _numbers("X, Y, Z")] = None
    llh: Annotated[_Three | None, _numbers("latitude, longitude, height")] = None
    from_data: bool = False
    antenna_height_m: float = 0.0
    frame: str | None = None
    epoch: float | None = None
    velocity_m_yr: Annotated[_Three | None, _numbers("VX, VY, VZ")] = None

    @model_validator(mode="before")
    @classmethod
    def _from_xyz(cls, value: Any) -> Any:
        return {"xyz": value} if isinstance(value, str | list) else value

    @model_validator(mode="after")
    def _check(self) -> Self:
        try:
            self.survey()
        except ConfigError as error:
            raise ValueError(str(error)) from None
        return self

    def survey(self) -> Survey:
        return Survey(
            self.xyz, self.llh, self.from_data, self.antenna_height_m, self.frame, self.epoch, self.velocity_m_yr
        )


class StationConfig(Section):
    name: _Name
    sources: Annotated[_Sources, Field(min_length=1)]
    position: PositionConfig = PositionConfig()
    nmea: AddressField | None = None


class WebhookConfig(UrlSection):
    url: str = Field(repr=False)
    token_env: str | None = None
    token_file: Path | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        try:
            parts = urlsplit(self.url)
            sound = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
        except ValueError:
            sound = False
        if not sound:
            raise ValueError("give a url such as https://HOST/PATH")
        if parts.username and (self.token_env or self.token_file):
            raise ValueError("give a token, or a user in the url, but not both")
        return self

    def token(self) -> str | None:
        return read_password(None, self.token_env, self.token_file)


class MapConfig(Section):
    operation: Annotated[str, AfterValidator(lambda name: find_operation(name).name)] = "APV-I"
    step: float = Field(2.5, ge=0.25, le=30)
    area: Annotated[tuple[float, float, float, float] | None, _numbers("LAT0, LAT1, LON0, LON1")] = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        south, north, west, east = self.area or (-90, 90, -180, 180)
        if not (-90 <= south < north <= 90 and -180 <= west <= 360 and -180 <= east <= 360):
            raise ValueError("give the area as [south, north, west, east], in degrees")
        return self


class Config(Section):
    station: _Name = "station"
    sources: _Sources = ()  # the one station's, or those that all of ``stations`` share
    position: PositionConfig = PositionConfig()
    nmea: AddressField | None = None
    stations: tuple[StationConfig, ...] = Field((), max_length=MOST_STATIONS)
    network: _Name | None = None  # tells this daemon's network alerts from another's on the same broker

    geo: Annotated[tuple[Annotated[int, Field(ge=120, le=158)], ...], _List] = ()
    mode: Annotated[Literal["auto", "pa", "npa"], BeforeValidator(lambda mode: str(mode).lower())] = Settings.mode
    smoothing: float = Field(Settings.smoothing_s, ge=0, le=3600)
    settle: float = Field(Settings.settle_s, ge=0, le=3600)
    mask: float = Field(Settings.mask_deg, ge=0, le=89)
    test_mode: bool = False
    exclude: Annotated[tuple[_Satellite, ...], _List] = ()
    hold: float = Field(5.0, ge=0, le=60)

    broker: MqttConfig = MqttConfig()
    publish: Annotated[frozenset[Topic], _List] = frozenset(("satellites", "message", "ionosphere"))
    http: AddressField | None = None
    webhook: WebhookConfig | None = None
    alerts: Annotated[AlertSettings, BeforeValidator(_operations_as_list)] = AlertSettings()
    data_dir: Path | None = None
    retention: RetentionConfig = RetentionConfig.model_validate({})
    daily_report: bool = False
    map: Annotated[MapConfig | None, BeforeValidator(_section_or_switch)] = None
    outlook: bool | None = None  # by default for a single station only, since each costs its own
    compare: Annotated[tuple[str, ...], _List] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.sources or self.stations):
            raise ValueError("no source of data is given. List one under sources, such as serial:///dev/ttyACM0")
        if self.stations and (misplaced := self.model_fields_set & {"station", "position", "nmea"}):
            raise ValueError(f"{min(misplaced)}: with a list of stations, this belongs in each one's entry")
        if self.stations and any("measurements" in (source.use or ()) for source in self.sources):
            raise ValueError("sources: stations share messages and ephemerides only. Move this source to its station.")
        # Some file systems ignore case, and each name becomes a directory.
        for name, count in Counter(station.name.lower() for station in self.stations).items():
            if count > 1:
                raise ValueError(f"stations: {count} are named {name}. Give each a name of its own.")
        for sources in (self.sources, *(station.sources for station in self.stations)):
            for first in sources:
                if sum(first.key == other.key for other in sources) > 1:
                    raise ValueError(f"sources: {first.label} is given twice. Keep one, or give each a name.")
        if self.daily_report and not self.data_dir:
            raise ValueError("daily_report: it is made from the archive, so set data_dir too")
        return self

    @property
    def all_stations(self) -> tuple[StationConfig, ...]:
        if self.stations:
            return self.stations
        return (StationConfig(name=self.station, sources=self.sources, position=self.position, nmea=self.nmea),)

    @property
    def shared_sources(self) -> tuple[SourceConfig, ...]:
        return self.sources if self.stations else ()

    @property
    def all_sources(self) -> tuple[SourceConfig, ...]:
        return (*self.sources, *(source for station in self.stations for source in station.sources))

    def settings(self) -> Settings:
        geos, exclude = tuple(sorted(set(self.geo))), tuple(sorted(set(self.exclude)))
        return Settings(self.mode, self.smoothing, self.settle, self.mask, self.test_mode, geos, exclude)

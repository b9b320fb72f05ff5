"""From a surveyor's reference frame and epoch to the frame that SBAS works in: ITRF, at the data's date.

Each transformation is named by its EPSG code, since PROJ, left to choose, may do nothing and say nothing.
All are Helmert transformations in PROJ's own database: none needs a grid or the network.
"""

import re
from typing import NamedTuple

import numpy as np

from sbasd.errors import ConfigError
from sbasd.gnss.geodesy import Place

Vector = tuple[float, float, float]
SBAS_FRAME = "ITRF2020"


class Frame(NamedTuple):
    name: str
    operations: tuple[int, ...]  # EPSG codes that lead to ITRF2020; a negative one is run backward
    plate: str | None = None  # that the frame is fixed to


_FRAMES = (
    Frame("ITRF2020", ()),
    Frame("ITRF2014", (9991,)),
    Frame("ITRF2008", (9992,)),
    Frame("ITRF2005", (9993,)),
    Frame("ITRF2000", (9994,)),
    Frame("ITRF97", (9995,)),
    Frame("ITRF96", (9996,)),
    Frame("ITRF94", (9997,)),
    Frame("ITRF93", (9998,)),
    Frame("ETRF2000", (-10586,), "Eurasian"),
    Frame("ETRF2014", (-10587,), "Eurasian"),
    Frame("ETRF2020", (-10572,), "Eurasian"),
    Frame("NAD83(2011)", (-10334,), "North American"),
    Frame("NAD83(CSRS)", (-10415,), "North American"),
    Frame("NAD83(PA11)", (-10336,), "Pacific"),
    Frame("NAD83(MA11)", (-10338,), "Mariana"),
    Frame("GDA2020", (-8049, 9991), "Australian"),
    Frame("GDA94", (-9682, 9991), "Australian"),
)
_ALIASES = {
    "ETRS89": "ETRF2000",  # the realisation that EUREF recommends to mapping agencies
    "NAD83": "NAD83(2011)",
    **dict.fromkeys(("ITRF", "WGS84", "ITRF20", "IGS20", "IGb20"), "ITRF2020"),
    **dict.fromkeys(("ITRF14", "IGS14", "IGb14"), "ITRF2014"),
    **dict.fromkeys(("ITRF08", "IGS08", "IGb08"), "ITRF2008"),
}

# Land well inside a plate, as south, north, west and east limits. Near a boundary no rotation describes the ground.
_PLATE_INTERIORS = (
    ("Eurasian", (46, 82, -11, 60)),
    ("Eurasian", (37.5, 46, -10, 10)),
    ("Eurasian", (52, 78, 60, 100)),
    ("North American", (23, 84, -111, -33)),
    ("North American", (50, 80, -122, -111)),
    ("South American", (-40, 5, -63, -34)),
    ("Nubian", (-35, 30, -26, 28)),
    ("Indian", (5, 26, 70, 88)),
    ("Australian", (-44, -11, 112, 155)),
    ("Pacific", (-25, 30, -165, -130)),
)
_PLATE_CODES = {
    "Eurasian": "EURA",
    "North American": "NOAM",
    "South American": "SOAM",
    "Nubian": "NUBI",
    "Indian": "INDI",
    "Australian": "AUST",
    "Pacific": "PCFC",
}
_FAST_PLATE_M_YR = 0.08


def _key(name: str) -> str:
    return re.sub(r"[\s()_-]", "", name).upper()


_BY_KEY = {_key(frame.name): frame for frame in _FRAMES}
_BY_KEY |= {_key(alias): _BY_KEY[_key(name)] for alias, name in _ALIASES.items()}


def find_frame(name: str) -> Frame:
    if frame := _BY_KEY.get(_key(name)):
        return frame
    known = ", ".join(["ETRS89", "NAD83", "WGS84", *(frame.name for frame in _FRAMES)])
    raise ConfigError(f"unknown reference frame {name!r}; choose from {known}")


def to_sbas_frame(
    xyz_m: Vector, frame: Frame, epoch_year: float | None, velocity_m_yr: Vector | None, year: float
) -> tuple[Vector, list[str]]:
    """The position in ITRF2020 in that year, and each step in words. The velocity is in the stated frame."""
    if velocity_m_yr is not None and epoch_year is not None:
        x, y, z = (np.array(xyz_m) + np.array(velocity_m_yr) * (year - epoch_year)).tolist()
        moved = f"moved at the given velocity to {year:.2f} ({_apart(xyz_m, (x, y, z))})"
        return _transform((x, y, z), frame, year, [moved])
    plate = _plate_under(xyz_m)
    if plate and epoch_year is not None:
        xyz_m, steps = _transform(xyz_m, frame, epoch_year, [])
        moved_m = _run(f"+init={SBAS_FRAME}:{_PLATE_CODES[plate]} +t_epoch={epoch_year}", xyz_m, year)
        return moved_m, [*steps, f"moved with the {plate} plate to {year:.2f} ({_apart(xyz_m, moved_m)})"]
    if frame.plate:
        doubt = "" if plate == frame.plate else ", which the ground here may NOT follow (give its velocity)"
        return _transform(xyz_m, frame, year, [f"taken as fixed to the {frame.plate} plate{doubt}"])
    if epoch_year is None:
        return _transform(xyz_m, frame, year, ["no epoch, so taken as of the data's date"])
    xyz_m, steps = _transform(xyz_m, frame, epoch_year, [])
    worst_m = _FAST_PLATE_M_YR * abs(year - epoch_year)
    unmoved = f"NOT moved to {year:.2f}, as no plate model holds here (may be {worst_m:.2f} m; give its velocity)"
    return xyz_m, [*steps, unmoved]


def _transform(xyz_m: Vector, frame: Frame, year: float, steps: list[str]) -> tuple[Vector, list[str]]:
    before_m = xyz_m
    for code in frame.operations:
        xyz_m = _run(f"urn:ogc:def:coordinateOperation:EPSG::{abs(code)}", xyz_m, year, backward=code < 0)
    if frame.operations:
        steps = [*steps, f"{frame.name} to {SBAS_FRAME} at {year:.2f} ({_apart(before_m, xyz_m)})"]
    return xyz_m, steps


def _plate_under(xyz_m: Vector) -> str | None:
    place = Place(xyz_m)
    for plate, (south, north, west, east) in _PLATE_INTERIORS:
        if south <= place.latitude_deg <= north and west <= place.longitude_deg <= east:
            return plate
    return None


def _run(operation: str, xyz_m: Vector, year: float, backward: bool = False) -> Vector:
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        transformer = Transformer.from_pipeline(operation)
        x, y, z, _ = transformer.transform(*xyz_m, year, errcheck=True, direction="INVERSE" if backward else "FORWARD")
    except ProjError as error:
        raise ConfigError(f"pyproj cannot run {operation}; version 3.7.1 or later is needed ({error})") from None
    return x, y, z


def _apart(one_m: Vector, other_m: Vector) -> str:
    return f"{np.linalg.norm(np.subtract(one_m, other_m)):.3f} m"

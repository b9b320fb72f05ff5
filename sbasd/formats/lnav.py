"""GPS LNAV subframes (IS-GPS-200, 20.3.3), as 30 bytes without parity."""

from collections.abc import Iterable, Mapping

from sbasd.formats.events import Event
from sbasd.gnss.constants import GPS_SATELLITES, SEMICIRCLE_RAD
from sbasd.gnss.ephemeris import Ephemeris
from sbasd.gnss.klobuchar import Klobuchar
from sbasd.gnss.time import WEEK_S, nearest

SUBFRAME_BITS = 240
PREAMBLE = 0x8B
SUBFRAME_ID = (43, 3)  # first bit and width
IONOSPHERE_PAGE_ID = 56

# name: subframe, first bit, width, scale, signed
EPHEMERIS_FIELDS: dict[str, tuple[int, int, int, float, bool]] = {
    "week": (1, 48, 10, 1, False),
    "health": (1, 64, 6, 1, False),
    "iodc_high": (1, 70, 2, 1, False),
    "tgd_s": (1, 160, 8, 2**-31, True),
    "iodc_low": (1, 168, 8, 1, False),
    "toc_s": (1, 176, 16, 16, False),
    "af2_per_s": (1, 192, 8, 2**-55, True),
    "af1": (1, 200, 16, 2**-43, True),
    "af0_s": (1, 216, 22, 2**-31, True),
    "iode": (2, 48, 8, 1, False),
    "crs_m": (2, 56, 16, 2**-5, True),
    "delta_n_rad_s": (2, 72, 16, 2**-43 * SEMICIRCLE_RAD, True),
    "m0_rad": (2, 88, 32, 2**-31 * SEMICIRCLE_RAD, True),
    "cuc_rad": (2, 120, 16, 2**-29, True),
    "eccentricity": (2, 136, 32, 2**-33, False),
    "cus_rad": (2, 168, 16, 2**-29, True),
    "sqrt_a": (2, 184, 32, 2**-19, False),
    "toe_s": (2, 216, 16, 16, False),
    "cic_rad": (3, 48, 16, 2**-29, True),
    "omega0_rad": (3, 64, 32, 2**-31 * SEMICIRCLE_RAD, True),
    "cis_rad": (3, 96, 16, 2**-29, True),
    "i0_rad": (3, 112, 32, 2**-31 * SEMICIRCLE_RAD, True),
    "crc_m": (3, 144, 16, 2**-5, True),
    "perigee_rad": (3, 160, 32, 2**-31 * SEMICIRCLE_RAD, True),
    "omega_dot_rad_s": (3, 192, 24, 2**-43 * SEMICIRCLE_RAD, True),
    "iode_again": (3, 216, 8, 1, False),
    "i_dot_rad_s": (3, 224, 14, 2**-43 * SEMICIRCLE_RAD, True),
}
KLOBUCHAR_SCALES = (2**-30, 2**-27, 2**-24, 2**-24, 2**11, 2**14, 2**16, 2**16)  # signed bytes from bit 56

USUAL_LEAD_S = 7200  # a data set is first sent this long before its toe
_SUBFRAMES_BELONG_TOGETHER_S = 600
# Data that arrives after an epoch must not count for it, or a replay would differ from the live run.
JUST_AFTER_S = 0.001


def _field(subframe: int, start: int, width: int, signed: bool = False) -> int:
    sign = 1 << (width - 1) if signed else 0
    return ((subframe >> (SUBFRAME_BITS - start - width) & ((1 << width) - 1)) ^ sign) - sign


def join_words(words_24_bits: Iterable[int]) -> bytes:
    return b"".join((word & 0xFFFFFF).to_bytes(3) for word in words_24_bits)


def read_ephemeris(time_s: float, prn: int, subframes: list[bytes]) -> Ephemeris | None:
    """From subframes 1 to 3, known from time_s; None unless they are of one plausible data set."""
    bits = [int.from_bytes(subframe) for subframe in subframes]
    value: dict[str, float] = {
        name: _field(bits[number - 1], start, width, signed) * scale
        for name, (number, start, width, scale, signed) in EPHEMERIS_FIELDS.items()
    }
    value["iodc"] = value["iodc_high"] * 256 + value["iodc_low"]
    return dated_ephemeris(time_s, prn, value)


def dated_ephemeris(time_s: float, prn: int, fields: Mapping[str, float]) -> Ephemeris | None:
    """From Ephemeris's fields as broadcast: a ten-bit week, and toe and toc within a week. None if implausible."""
    value = {**fields, "time_s": time_s, "prn": prn}
    # The broadcast week keeps a data set of another week from passing for this one's.
    week_start_s = nearest(value["week"] * WEEK_S, 1024 * WEEK_S, time_s)
    sent_s = min(max(time_s, week_start_s), week_start_s + WEEK_S)
    for name in ("toe_s", "toc_s"):
        value[name] = nearest(value[name], WEEK_S, sent_s)
    ephemeris = Ephemeris._make(value[name] for name in Ephemeris._fields)
    one_set = value.get("iode_again", ephemeris.iode) == ephemeris.iode
    return ephemeris if one_set and ephemeris.is_plausible() else None


class LnavAssembler:
    """Collects each satellite's subframes into ephemerides and Klobuchar coefficients."""

    def __init__(self) -> None:
        self._subframes: dict[tuple[int, int], tuple[float | None, bytes]] = {}
        self._given: dict[int, list[bytes]] = {}
        self._klobuchar: tuple[float, ...] | None = None

    def add(self, time_s: float | None, prn: int, subframe: bytes) -> list[Event]:
        """With no time yet, the subframe waits for ``start``."""
        if subframe[0] != PREAMBLE or not 1 <= prn <= GPS_SATELLITES:
            return []
        bits = int.from_bytes(subframe)
        number = _field(bits, *SUBFRAME_ID)
        if number == 4 and _field(bits, 48, 8) == 0x40 | IONOSPHERE_PAGE_ID:
            self._klobuchar = tuple(
                _field(bits, 56 + 8 * index, 8, signed=True) * scale for index, scale in enumerate(KLOBUCHAR_SCALES)
            )
            return [] if time_s is None else [Klobuchar(time_s, self._klobuchar)]
        if not 1 <= number <= 3:
            return []
        self._subframes[prn, number] = time_s, subframe
        if number == 3:
            self._given.pop(prn, None)  # said again every frame, for a reader who joins late
        return [] if time_s is None else self._ephemeris(time_s, prn)

    def start(self, time_s: float) -> list[Event]:
        """The time is now known: gives what has been waiting for it."""
        self._subframes = {key: (time_s, subframe) for key, (_, subframe) in self._subframes.items()}
        events = [event for prn in range(1, GPS_SATELLITES + 1) for event in self._ephemeris(time_s, prn)]
        return [*events, Klobuchar(time_s, self._klobuchar)] if self._klobuchar else events

    def _ephemeris(self, time_s: float, prn: int) -> list[Event]:
        held = [self._subframes.get((prn, number), (None, b"")) for number in (1, 2, 3)]
        if any(held_s is None or abs(time_s - held_s) > _SUBFRAMES_BELONG_TOGETHER_S for held_s, _ in held):
            return []
        content = [subframe[6:] for _, subframe in held]
        if self._given.get(prn) == content:
            return []
        self._given[prn] = content
        ephemeris = read_ephemeris(time_s, prn, [subframe for _, subframe in held])
        return [ephemeris] if ephemeris else []

"""GPS time. Everywhere in sbasd a time is seconds since 1980-01-06 00:00:00 GPS, named ``*_s``."""

from bisect import bisect_right
from datetime import date, datetime, timedelta
from functools import lru_cache

import numpy as np

from sbasd.gnss.arrays import Floats

WEEK_S = 604_800
DAY_S = 86_400
GPS_EPOCH = datetime(1980, 1, 6)
UNIX_TIME_OF_GPS_EPOCH_S = 315_964_800

# The first of each month that began one more second behind GPS time (IERS Bulletin C).
_LEAP_MONTHS = (
    (1981, 7), (1982, 7), (1983, 7), (1985, 7), (1988, 1), (1990, 1), (1991, 1), (1992, 7), (1993, 7),
    (1994, 7), (1996, 1), (1997, 7), (1999, 1), (2006, 1), (2009, 1), (2012, 7), (2015, 7), (2017, 1),
)  # fmt: skip


@lru_cache(maxsize=64)
def midnight_s(year: int, month: int, day: int) -> int:
    """The start of a GPS calendar day. Two-digit years mean 1980 to 2079."""
    if 0 <= year < 100:
        year += 1900 if year >= 80 else 2000
    return (date(year, month, day) - GPS_EPOCH.date()).days * DAY_S


def from_calendar(year: int, month: int, day: int, hour: int, minute: int, second: float) -> float:
    if not (0 <= hour <= 24 and 0 <= minute < 60 and 0 <= second < 61):
        raise ValueError("the time of day is out of range")
    return midnight_s(year, month, day) + hour * 3600 + minute * 60 + second


_LEAPS_UTC_S = [midnight_s(year, month, 1) for year, month in _LEAP_MONTHS]
_LEAPS_GPS_S = [utc_s + count for count, utc_s in enumerate(_LEAPS_UTC_S, 1)]


def leap_seconds(time_s: float) -> int:
    return bisect_right(_LEAPS_GPS_S, time_s)


def from_utc(utc_s: float) -> float:
    """GPS time of a UTC reading that was counted as if it were GPS time."""
    return utc_s + bisect_right(_LEAPS_UTC_S, utc_s)


def from_unix(unix_s: float) -> float:
    return from_utc(unix_s - UNIX_TIME_OF_GPS_EPOCH_S)


def to_datetime(time_s: float) -> datetime:
    """The GPS calendar reading, to the millisecond."""
    return GPS_EPOCH + timedelta(milliseconds=round(time_s * 1000))


def gps_iso(time_s: float) -> str:
    """The GPS calendar reading to the nearest second, for people."""
    return to_datetime(round(time_s)).isoformat(timespec="seconds")


def utc_iso(time_s: float) -> str:
    return to_datetime(time_s - leap_seconds(time_s)).isoformat(timespec="milliseconds") + "Z"


def parse_iso(text: str) -> float:
    """An ISO 8601 time: GPS time as it stands, or UTC if it ends in Z or an offset."""
    moment = datetime.fromisoformat(text.strip().upper())
    if moment.tzinfo is not None:
        return from_unix(moment.timestamp())
    return (moment - GPS_EPOCH).total_seconds()


def week_and_tow(time_s: float) -> tuple[int, float]:
    """Week and time of week, to the millisecond."""
    week, tow_ms = divmod(round(time_s * 1000), WEEK_S * 1000)
    return week, tow_ms / 1000


def nearest(value: float, period: float, reference: float) -> float:
    """Of value plus any whole number of periods, the one nearest the reference."""
    return value + round((reference - value) / period) * period


def day_of_year(time_s: Floats) -> Floats:
    """1.0 at the start of 1 January."""
    day = np.datetime64("1980-01-06") + (time_s // DAY_S).astype(np.int64)
    days: Floats = (day - day.astype("datetime64[Y]")).astype(float) + 1 + time_s % DAY_S / DAY_S
    return days

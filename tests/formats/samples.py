"""The start of one real recording of each format."""

from functools import cache

import hatanaka

from sbasd.formats.decoder import Hints
from sbasd.formats.sisnet import sisnet_line
from sbasd.gnss.time import midnight_s
from tests.formats.decoding import decoded, recorded

BINARY = {
    "ubx": "logs/waas-wisconsin.ubx",
    "legacy ubx": "logs/msas-sydney.ubx",
    "sbf": "logs/egnos-septentrio.sbf",
    "novatel compressed": "logs/msas-japan.gps",
    "novatel": "logs/novatel-range.gps",
    "msm7": "logs/sydney-base-msm7.rtcm3",
    "msm4": "logs/canberra-msm4.rtcm3",
    "1004": "logs/legacy-1004.rtcm3",
}
TEXT = {
    "ems": "egnos-paris/h02.ems",
    "sbs": "asia/046r_sbas.txt.gz",
    "rinex-b": "formats/h02.16b.gz",
    "sisnet": "egnos-paris/h02.ems",
    "observation 2": "egnos-paris/opmt1610.16o",
    "observation 3": "egnos-paris/model-tromso.rnx",
    "observation 4": "formats/KMS300DNK_R_20221591000_01H_30S_MO.crx",
    "navigation 2": "egnos-paris/brdc1610.16n",
    "navigation 4": "formats/KMS300DNK_R_20221591000_01H_MN.rnx.gz",
}
_DAYS = {"msm7": (2015, 6, 29), "msm4": (2018, 7, 13), "1004": (2009, 12, 19)}


def hints(name):
    return Hints(near_time_s=midnight_s(*_DAYS[name]) if name in _DAYS else None, geo_prn=120)


@cache
def sample(name):
    """Ends after a whole line, record and epoch, if it is text."""
    if name in BINARY:
        return recorded(BINARY[name], 30_000)
    if name == "sisnet":
        return b"".join(map(sisnet_line, decoded(sample("ems"))[0]))
    text = hatanaka.crx2rnx(recorded(TEXT[name])) if name == "observation 4" else recorded(TEXT[name], 60_000)
    record_start = {
        "rinex-b": b"\n120 ",
        "observation 2": b"\n 16  6",
        "observation 3": b"\n>",
        "observation 4": b"\n>",
        "navigation 2": b"\n 9 16",
        "navigation 4": b"\n>",
    }.get(name, b"\n")
    return text[
        : text.index(record_start, 30_000 if name == "observation 4" else 9000 - 5000 * (name == "navigation 2")) + 1
    ]

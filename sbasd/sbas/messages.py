"""Message layouts (DO-229, A.4.4). The one table serves the decoder, the encoder and ``sbasd decode``."""

from collections.abc import Mapping
from typing import Any

from sbasd.sbas.fields import Choice, Field, Flags, Group, Layout, Message, Series, read_layout, write_layout
from sbasd.sbas.frame import CRC_BITS, PREAMBLES, SbasFrame, with_crc

_FAST: Layout = (
    Field("iodf", 14, 2),
    Field("iodp", 16, 2),
    Series("prc_m", 18, 12, 13, 0.125, signed=True),
    Series("udrei", 174, 4, 13),
)

_LONG_TERM_HALF = Choice(
    Field("velocity_code", 0, 1),
    (
        Group(
            "satellites", 1, 2, 51,
            Field("mask_number", 0, 6),
            Field("iode", 6, 8),
            Series("position_m", 14, 9, 3, 0.125, signed=True),
            Field("af0_s", 41, 10, 2**-31, signed=True),
        ),
        Field("iodp", 103, 2),
    ),
    (
        Group(
            "satellites", 1, 1, 0,
            Field("mask_number", 0, 6),
            Field("iode", 6, 8),
            Series("position_m", 14, 11, 3, 0.125, signed=True),
            Field("af0_s", 47, 11, 2**-31, signed=True),
            Series("velocity_m_s", 58, 8, 3, 2**-11, signed=True),
            Field("af1", 82, 8, 2**-39, signed=True),
            Field("t0_s", 90, 13, 16),
        ),
        Field("iodp", 104, 2),
    ),
)  # fmt: skip

DEGRADATION_FIELDS = (
    Field("b_rrc_m", 14, 10, 0.002),
    Field("c_ltc_lsb_m", 24, 10, 0.002),
    Field("c_ltc_v1_m_s", 34, 10, 5e-5),
    Field("i_ltc_v1_s", 44, 9),
    Field("c_ltc_v0_m", 53, 10, 0.002),
    Field("i_ltc_v0_s", 63, 9),
    Field("c_geo_lsb_m", 72, 10, 5e-4),
    Field("c_geo_v_m_s", 82, 10, 5e-5),
    Field("i_geo_s", 92, 9),
    Field("c_er_m", 101, 6, 0.5),
    Field("c_iono_step_m", 107, 10, 0.001),
    Field("i_iono_s", 117, 9),
    Field("c_iono_ramp_m_s", 126, 10, 5e-6),
    Field("rss_udre", 136, 1),
    Field("rss_iono", 137, 1),
    Field("c_covariance", 138, 7, 0.1),
)

LAYOUTS: dict[int, Layout] = {
    0: _FAST,  # a system under test sends an MT2 body here
    1: (Flags("slots", 14, 210), Field("iodp", 224, 2)),
    2: _FAST,
    3: _FAST,
    4: _FAST,
    5: _FAST,
    6: (Series("iodf", 14, 2, 4), Series("udrei", 22, 4, 51)),
    7: (Field("latency_s", 14, 4), Field("iodp", 18, 2), Series("ai", 22, 4, 51)),
    9: (
        Field("iodn", 14, 8),
        Field("t0_s", 22, 13, 16),
        Field("ura", 35, 4),
        Field("x_m", 39, 30, 0.08, signed=True),
        Field("y_m", 69, 30, 0.08, signed=True),
        Field("z_m", 99, 25, 0.4, signed=True),
        Field("vx_m_s", 124, 17, 0.000625, signed=True),
        Field("vy_m_s", 141, 17, 0.000625, signed=True),
        Field("vz_m_s", 158, 18, 0.004, signed=True),
        Field("ax_m_s2", 176, 10, 1.25e-5, signed=True),
        Field("ay_m_s2", 186, 10, 1.25e-5, signed=True),
        Field("az_m_s2", 196, 10, 6.25e-5, signed=True),
        Field("af0_s", 206, 12, 2**-31, signed=True),
        Field("af1", 218, 8, 2**-40, signed=True),
    ),
    10: DEGRADATION_FIELDS,
    12: (
        Field("a1", 14, 24, 2**-50, signed=True),
        Field("a0_s", 38, 32, 2**-30, signed=True),
        Field("t0t_s", 70, 8, 4096),
        Field("wn_t", 78, 8),
        Field("leap_s", 86, 8, signed=True),
        Field("wn_lsf", 94, 8),
        Field("dn", 102, 8),
        Field("future_leap_s", 110, 8, signed=True),
        Field("utc_id", 118, 3),
        Field("gps_tow_s", 121, 20),
        Field("gps_week", 141, 10),
        Field("glonass", 151, 1),
    ),
    17: (
        Group(
            "almanacs", 14, 3, 67,
            Field("data_id", 0, 2),
            Field("prn", 2, 8),
            Field("provider", 10, 4),
            Field("health", 14, 4),
            Field("x_m", 18, 15, 2600, signed=True),
            Field("y_m", 33, 15, 2600, signed=True),
            Field("z_m", 48, 9, 26000, signed=True),
            Field("vx_m_s", 57, 3, 10, signed=True),
            Field("vy_m_s", 60, 3, 10, signed=True),
            Field("vz_m_s", 63, 4, 60, signed=True),
        ),
        Field("t0_s", 215, 11, 64),
    ),
    18: (Field("bands", 14, 4), Field("band", 18, 4), Field("iodi", 22, 2), Flags("points", 24, 201)),
    24: (
        Series("prc_m", 14, 12, 6, 0.125, signed=True),
        Series("udrei", 86, 4, 6),
        Field("iodp", 110, 2),
        Field("block", 112, 2),
        Field("iodf", 114, 2),
        Group("long_term", 120, 1, 0, _LONG_TERM_HALF),
    ),
    25: (Group("long_term", 14, 2, 106, _LONG_TERM_HALF),),
    26: (
        Field("band", 14, 4),
        Field("block", 18, 4),
        Series("delay_m", 22, 9, 15, 0.125, stride=13),
        Series("givei", 31, 4, 15, stride=13),
        Field("iodi", 217, 2),
    ),
    27: (
        Field("iods", 14, 3),
        Field("count", 17, 3, offset=1),
        Field("number", 20, 3, offset=1),
        Field("region_count", 23, 3),
        Field("priority", 26, 2),
        Field("inside_index", 28, 4),
        Field("outside_index", 32, 4),
        Group(
            "regions", 36, 5, 35,
            Field("latitude1_deg", 0, 8, signed=True),
            Field("longitude1_deg", 8, 9, signed=True),
            Field("latitude2_deg", 17, 8, signed=True),
            Field("longitude2_deg", 25, 9, signed=True),
            Field("quadrangle", 34, 1),
        ),
    ),
    28: (
        Field("iodp", 14, 2),
        Group(
            "satellites", 16, 2, 105,
            Field("mask_number", 0, 6),
            Field("scale_exponent", 6, 3),
            Series("diagonal", 9, 9, 4),
            Series("off_diagonal", 45, 10, 6, signed=True),
        ),
    ),
}  # fmt: skip

NAMES = {
    0: "do not use",
    1: "PRN mask",
    **dict.fromkeys((2, 3, 4, 5), "fast corrections"),
    6: "integrity",
    7: "fast correction degradation",
    9: "GEO navigation",
    10: "degradation parameters",
    12: "network time",
    17: "GEO almanacs",
    18: "ionospheric grid mask",
    24: "fast and long-term corrections",
    25: "long-term corrections",
    26: "ionospheric delays",
    27: "service regions",
    28: "clock-ephemeris covariance",
    62: "internal test",
    63: "null",
}


class RefusedMessage(ValueError):
    """The CRC is good but the content is impossible."""


def decode(frame: SbasFrame) -> Message:
    """Every field of the message; none for a type without a layout."""
    return read_layout(LAYOUTS.get(frame.type, ()), frame.bits)


def encode(time_s: int, prn: int, message_type: int, values: Mapping[str, Any]) -> SbasFrame:
    head = (PREAMBLES[time_s % 3] << 6 | message_type) << 236
    bits = head | write_layout(LAYOUTS.get(message_type, ()), values)
    return SbasFrame(time_s, prn, with_crc(bits >> CRC_BITS))

"""Every field of every message type, against bit positions written out apart from the layout tables."""

import random

import pytest

from sbasd.gnss.bits import crc24q
from sbasd.sbas.frame import SbasFrame, has_good_crc, with_crc
from sbasd.sbas.messages import LAYOUTS, decode, encode


class Bits:
    def __init__(self, bits):
        self.text = f"{bits:0250b}"

    def u(self, start, width, scale=1):
        return int(self.text[start : start + width], 2) * scale

    def s(self, start, width, scale=1):
        return (self.u(start, width) - (int(self.text[start]) << width)) * scale

    def flags(self, start, width):
        return [k + 1 for k in range(width) if self.text[start + k] == "1"]

    def run(self, start, fields):
        """Fields that lie side by side: name, width (negative if signed) and perhaps a scale."""
        values = {}
        for name, width, *scale in fields:
            values[name] = (self.s if width < 0 else self.u)(start, abs(width), *scale)
            start += abs(width)
        return values


def fast(b):
    prc_m = [b.s(18 + 12 * i, 12, 0.125) for i in range(13)]
    return {"iodf": b.u(14, 2), "iodp": b.u(16, 2), "prc_m": prc_m, "udrei": [b.u(174 + 4 * i, 4) for i in range(13)]}


def half(b, p):
    def entry(at, width):
        return b.run(at, [("mask_number", 6), ("iode", 8)]) | {
            "position_m": [b.s(at + 14 + width * k, width, 0.125) for k in range(3)],
            "af0_s": b.s(at + 14 + 3 * width, max(width, 10), 2**-31),
        }

    if not b.u(p, 1):
        return {"velocity_code": 0, "satellites": [entry(p + 1, 9), entry(p + 52, 9)], "iodp": b.u(p + 103, 2)}
    rates = {"velocity_m_s": [b.s(p + 59 + 8 * k, 8, 2**-11) for k in range(3)]}
    rates |= b.run(p + 83, [("af1", -8, 2**-39), ("t0_s", 13, 16)])
    return {"velocity_code": 1, "satellites": [entry(p + 1, 11) | rates], "iodp": b.u(p + 104, 2)}


# fmt: off
GEO_NAVIGATION = [
    ("iodn", 8), ("t0_s", 13, 16), ("ura", 4), ("x_m", -30, 0.08), ("y_m", -30, 0.08), ("z_m", -25, 0.4),
    ("vx_m_s", -17, 0.000625), ("vy_m_s", -17, 0.000625), ("vz_m_s", -18, 0.004), ("ax_m_s2", -10, 1.25e-5),
    ("ay_m_s2", -10, 1.25e-5), ("az_m_s2", -10, 6.25e-5), ("af0_s", -12, 2**-31), ("af1", -8, 2**-40),
]
DEGRADATION = [
    ("b_rrc_m", 10, 0.002), ("c_ltc_lsb_m", 10, 0.002), ("c_ltc_v1_m_s", 10, 5e-5), ("i_ltc_v1_s", 9),
    ("c_ltc_v0_m", 10, 0.002), ("i_ltc_v0_s", 9), ("c_geo_lsb_m", 10, 5e-4), ("c_geo_v_m_s", 10, 5e-5), ("i_geo_s", 9),
    ("c_er_m", 6, 0.5), ("c_iono_step_m", 10, 0.001), ("i_iono_s", 9), ("c_iono_ramp_m_s", 10, 5e-6),
    ("rss_udre", 1), ("rss_iono", 1), ("c_covariance", 7, 0.1),
]
NETWORK_TIME = [
    ("a1", -24, 2**-50), ("a0_s", -32, 2**-30), ("t0t_s", 8, 4096), ("wn_t", 8), ("leap_s", -8), ("wn_lsf", 8),
    ("dn", 8), ("future_leap_s", -8), ("utc_id", 3), ("gps_tow_s", 20), ("gps_week", 10), ("glonass", 1),
]
ALMANAC = [
    ("data_id", 2), ("prn", 8), ("provider", 4), ("health", 4), ("x_m", -15, 2600), ("y_m", -15, 2600),
    ("z_m", -9, 26000), ("vx_m_s", -3, 10), ("vy_m_s", -3, 10), ("vz_m_s", -4, 60),
]
REGION = [
    ("latitude1_deg", -8), ("longitude1_deg", -9), ("latitude2_deg", -8), ("longitude2_deg", -9), ("quadrangle", 1),
]
EXPECTED = {
    **dict.fromkeys((0, 2, 3, 4, 5), fast),
    1: lambda b: {"slots": b.flags(14, 210), "iodp": b.u(224, 2)},
    6: lambda b: {"iodf": [b.u(14 + 2 * j, 2) for j in range(4)], "udrei": [b.u(22 + 4 * i, 4) for i in range(51)]},
    7: lambda b: {"latency_s": b.u(14, 4), "iodp": b.u(18, 2), "ai": [b.u(22 + 4 * i, 4) for i in range(51)]},
    9: lambda b: b.run(14, GEO_NAVIGATION),
    10: lambda b: b.run(14, DEGRADATION),
    12: lambda b: b.run(14, NETWORK_TIME),
    17: lambda b: {"almanacs": [b.run(14 + 67 * i, ALMANAC) for i in range(3)], "t0_s": b.u(215, 11, 64)},
    18: lambda b: {**b.run(14, [("bands", 4), ("band", 4), ("iodi", 2)]), "points": b.flags(24, 201)},
    24: lambda b: {
        "prc_m": [b.s(14 + 12 * i, 12, 0.125) for i in range(6)], "udrei": [b.u(86 + 4 * i, 4) for i in range(6)],
        **b.run(110, [("iodp", 2), ("block", 2), ("iodf", 2)]), "long_term": [half(b, 120)],
    },
    25: lambda b: {"long_term": [half(b, 14), half(b, 120)]},
    26: lambda b: {
        "band": b.u(14, 4), "block": b.u(18, 4), "iodi": b.u(217, 2),
        "delay_m": [b.u(22 + 13 * i, 9, 0.125) for i in range(15)], "givei": [b.u(31 + 13 * i, 4) for i in range(15)],
    },
    27: lambda b: {
        "iods": b.u(14, 3), "count": b.u(17, 3) + 1, "number": b.u(20, 3) + 1,
        **b.run(23, [("region_count", 3), ("priority", 2), ("inside_index", 4), ("outside_index", 4)]),
        "regions": [b.run(36 + 35 * i, REGION) for i in range(5)],
    },
    28: lambda b: {
        "iodp": b.u(14, 2),
        "satellites": [
            {
                "mask_number": b.u(at, 6), "scale_exponent": b.u(at + 6, 3),
                "diagonal": [b.u(at + 9 + 9 * k, 9) for k in range(4)],
                "off_diagonal": [b.s(at + 45 + 10 * k, 10) for k in range(6)],
            }
            for at in (16, 121)
        ],
    },
}
# fmt: on


@pytest.mark.parametrize("message_type", sorted({*EXPECTED, *LAYOUTS, 8, 62, 63}))
def test_random_bits_decode_to_every_field_and_encode_back(message_type):
    chance = random.Random(message_type)
    for _ in range(40):
        bits = with_crc((0x53 << 6 | message_type) << 212 | chance.getrandbits(212))
        message = decode(SbasFrame(0, 120, bits))
        assert message == (EXPECTED[message_type](Bits(bits)) if message_type in EXPECTED else {})
        assert decode(encode(0, 120, message_type, message)) == message


def test_the_crc_has_its_published_check_value():
    assert crc24q(b"123456789") == 0xCDE703  # CRC-24/LTE-A, the same polynomial and start


def test_any_flipped_bit_fails_the_crc():
    bits = encode(0, 120, 1, {"slots": [3, 7]}).bits
    assert has_good_crc(bits)
    assert not any(has_good_crc(bits ^ 1 << place) for place in range(250))


def test_preambles_follow_the_second():
    assert [encode(time_s, 120, 63, {}).bits >> 242 for time_s in (300, 301, 302)] == [0x53, 0x9A, 0xC6]


@pytest.mark.parametrize("values", [{"prc_m": [256]}, {"udrei": [-1]}, {"udrei": [0] * 14}])
def test_what_does_not_fit_is_not_encoded(values):
    with pytest.raises(ValueError, match="hold"):
        encode(0, 120, 2, values)

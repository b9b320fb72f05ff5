"""The 250-bit frame: preamble 8, type 6, data 212, CRC 24."""

from typing import NamedTuple

from sbasd.gnss.bits import crc24q

FRAME_BITS = 250
CRC_BITS = 24
GEO_PRNS = range(120, 159)
PREAMBLES = (0x53, 0x9A, 0xC6)  # by time of applicability, modulo 3
LAST_BIT_S = 1.12  # from the first bit leaving the GEO to the last one arriving


class SbasFrame(NamedTuple):
    """A frame with a good CRC. time_s is its time of applicability: when its first bit left the GEO."""

    time_s: int
    prn: int
    bits: int

    @property
    def type(self) -> int:
        return (self.bits >> 236) & 0x3F

    @property
    def container(self) -> bytes:
        """The usual 32 bytes: the frame and six zero bits."""
        return (self.bits << 6).to_bytes(32)


def has_good_crc(bits: int) -> bool:
    return crc24q(bits.to_bytes(32)) == 0


def with_crc(first_226_bits: int) -> int:
    return first_226_bits << CRC_BITS | crc24q(first_226_bits.to_bytes(29))


def preamble_phase(bits: int) -> int | None:
    """The time of applicability modulo 3, or None if this is no L1 preamble."""
    preamble = bits >> (FRAME_BITS - 8)
    return PREAMBLES.index(preamble) if preamble in PREAMBLES else None

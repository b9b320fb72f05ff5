"""Bit fields and the CRC that GPS, SBAS and RTCM share."""

_CRC24Q_POLYNOMIAL = 0x1864CFB


def _crc_of_byte(byte: int) -> int:
    crc = byte << 16
    for _ in range(8):
        crc <<= 1
        if crc & 0x1000000:
            crc ^= _CRC24Q_POLYNOMIAL
    return crc


_CRC24Q_TABLE = [_crc_of_byte(byte) for byte in range(256)]


def crc24q(data: bytes) -> int:
    """Zero for data that ends in its own CRC."""
    crc = 0
    table = _CRC24Q_TABLE
    for byte in data:
        crc = ((crc & 0xFFFF) << 8) ^ table[(crc >> 16) ^ byte]
    return crc


class BitReader:
    """Reads fields in order, most significant bit first. Reading past the end raises ValueError."""

    def __init__(self, data: bytes) -> None:
        self._bits = int.from_bytes(data)
        self.remaining = len(data) * 8

    def skip(self, width: int) -> None:
        self.remaining -= width

    def unsigned(self, width: int) -> int:
        self.remaining -= width
        return (self._bits >> self.remaining) & ((1 << width) - 1)

    def signed(self, width: int) -> int:
        sign = 1 << (width - 1)
        return (self.unsigned(width) ^ sign) - sign

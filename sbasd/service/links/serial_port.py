"""Opens a serial port, and finds its rate."""

import asyncio
import errno
import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import reduce
from operator import xor
from pathlib import Path

import serial
from serial_asyncio_fast import SerialTransport

from sbasd.formats.decoder import BinaryDecoder
from sbasd.formats.registry import decoder_types
from sbasd.service.links.connection import Connection
from sbasd.service.links.errors import LinkError, cause_of

RATES = (115_200, 38_400, 9600, 230_400, 460_800, 57_600, 19_200, 921_600, 4800)  # the likeliest first
LISTEN_S = 1.5  # at each rate: a receiver speaks at least once a second
_ENOUGH_BYTES = 16 * 1024
_NMEA = re.compile(rb"\$([A-Z]{4}[ -#%-)+-~]{2,100})\*([0-9A-F]{2})")
_COMMAND_REPLY = re.compile(rb"\$R[:?;] |<OK\r|<ERROR:|(COM|USB)\d[>\]]")
_ABSENT = "no such device. Plug the receiver in, or look for its name in /dev/serial/by-id."
_IN_USE = "another program has the port. Stop it (often gpsd, ModemManager or a second sbasd)."
_NOT_A_PORT = "not a serial port. To read a file, give its path without serial://."
_FIXES = {
    errno.ENOENT: _ABSENT,
    errno.ENODEV: _ABSENT,
    errno.ENXIO: _ABSENT,
    errno.EBUSY: _IN_USE,
    errno.EAGAIN: _IN_USE,
    errno.ENOTTY: _NOT_A_PORT,
    errno.EISDIR: _NOT_A_PORT,
    errno.EACCES: 'permission denied. Add the user to the device\'s group ("sudo usermod -aG dialout USER") '
    "and log in again.",
    errno.EPERM: "not permitted. Under systemd, allow the device with DeviceAllow= in the unit.",
}


class SerialConnection(Connection):
    def __init__(self, port: serial.Serial) -> None:
        super().__init__("the device has gone. Check its cable, and that no other program reads it.")
        self._port = port
        self.connection_made(SerialTransport(asyncio.get_running_loop(), self, port))

    @property
    def baud(self) -> int:
        return self._port.baudrate

    async def find_rate(self, probe: bytes) -> None:
        """Starts at the present rate. The probe is written at each, and what proves the rate is left to be read."""
        heard = False
        for rate in dict.fromkeys((self.baud, *RATES)):
            if rate != self.baud and not await self._switch_to(rate):
                continue
            if probe:
                self.write(probe)
            sample, makes_sense = await self._sample()
            if makes_sense:
                self.put_back(sample)
                return
            heard = heard or bool(sample)
        span = f"at any rate from {min(RATES)} to {max(RATES)} baud"
        if heard:
            raise LinkError(f"only noise {span}. Check that the port is set to 8N1, or give its rate with baud=.")
        raise LinkError(f"no data {span}. Check the cable and the power{'' if probe else ', or set configure: true'}.")

    async def _switch_to(self, rate: int) -> bool:
        try:
            self._port.baudrate = rate
            self._port.reset_input_buffer()
        except Exception:  # pyserial lets through OSError, ValueError and termios.error
            return False
        await self.read(0)  # what came at the old rate
        return True

    async def _sample(self) -> tuple[bytes, bool]:
        time = asyncio.get_running_loop().time
        sample, until_s = b"", time() + LISTEN_S
        while len(sample) < _ENOUGH_BYTES and time() < until_s:
            sample += await self.read(until_s - time())
            if _makes_sense(sample):
                return sample, True
        return sample, False


def _makes_sense(sample: bytes) -> bool:
    return (
        any(reduce(xor, body) == int(checksum, 16) for body, checksum in _NMEA.findall(sample))
        or _COMMAND_REPLY.search(sample) is not None
        or any(kind.frames_in(sample) for kind in decoder_types() if issubclass(kind, BinaryDecoder))
    )


@asynccontextmanager
async def open_port(device: Path, baud: int) -> AsyncIterator[SerialConnection]:
    try:
        port = await asyncio.to_thread(serial.Serial, str(device), baud, exclusive=True)
    except ValueError:
        raise LinkError(f"the port does not offer {baud} baud") from None
    except Exception as error:
        first = error.__context__ or error  # pyserial wraps it, and termios.error has no errno
        number = first.args[0] if first.args and isinstance(first.args[0], int) else 0
        raise LinkError(_FIXES.get(number) or f"cannot open the port: {cause_of(OSError(number, ''))}") from None
    connection = SerialConnection(port)
    try:
        yield connection
    finally:
        await connection.close()

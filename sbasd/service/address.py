"""Where a listener binds: loopback unless a host is named."""

import errno
import ipaddress
import os
from typing import Annotated, Any, NamedTuple

from pydantic import PlainValidator

from sbasd.errors import SbasdError

LOOPBACK = "127.0.0.1"


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, value: Any) -> "Address":
        if isinstance(value, Address):
            return value
        host, _, port = str(value).strip().rpartition(":")
        if not (port.isascii() and port.isdigit() and len(port) <= 5 and 0 < int(port) < 65536) or "/" in host:
            raise ValueError(f"give HOST:PORT, or PORT alone for {LOOPBACK}")
        return cls(host.strip("[]") or LOOPBACK, int(port))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host == "localhost"

    def cannot_listen(self, who: str, error: OSError, advice: str) -> SbasdError:
        if error.errno == errno.EADDRINUSE:
            cause = "the port is already in use"
        else:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else str(error)
        return SbasdError(f"{who} cannot listen on {self}: {cause}. {advice}")


AddressField = Annotated[Address, PlainValidator(Address.parse)]

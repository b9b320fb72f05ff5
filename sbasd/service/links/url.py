"""A source's URL, taken apart. No error repeats any of it, since it may hold a password."""

import math
import re
from dataclasses import dataclass, field
from functools import lru_cache
from urllib.parse import quote, unquote, urlsplit

from sbasd.sbas.frame import GEO_PRNS
from sbasd.service.address import Address
from sbasd.service.links.secrets import on_the_wire

DEFAULT_BAUD = 115_200
LONGEST_URL = 2048
_FORMS = {
    "serial": "serial:///dev/ttyACM0?baud=115200",
    "tcp": "tcp://HOST:PORT",
    "ntrip": "ntrip://USER:PASSWORD@HOST:PORT/MOUNT",
    "ntrips": "ntrips://USER:PASSWORD@HOST:PORT/MOUNT",
    "sisnet": "sisnet://USER:PASSWORD@HOST:PORT?prn=136",
    "file": "file:///PATH",
}
_OPTIONS = {"serial": ("baud",), "file": ("speed", "prn")}
_DEFAULT_PORTS = {"ntrip": 2101, "ntrips": 443}
_SCHEME = re.compile(r"([A-Za-z][A-Za-z0-9+.-]*)://(.*)")
_MISTYPED = re.compile(r"(serial|tcp|ntrips?|sisnet)(:|//)|[^:]*:.*@", re.IGNORECASE)
_SERIAL_DEVICE = re.compile(r"/dev/(tty|serial|pts/|rfcomm|gnss|gps)")
_FILE_OPTIONS = re.compile(r"(.*)\?(\w+=[^/]*)")
_HOST = re.compile(r"[\w.:%-]+")


@dataclass(frozen=True)
class SourceUrl:
    scheme: str
    path: str = ""  # a device, a mountpoint or a file
    host: str = ""
    port: int = 0
    user: str | None = None
    password: str | None = field(default=None, repr=False)
    baud: int | None = DEFAULT_BAUD  # None is auto
    prn: int | None = None
    speed: float | None = None

    @property
    def address(self) -> Address:
        return Address(self.host, self.port)

    @property
    def label(self) -> str:
        """What tells this source from others, without credentials."""
        if self.scheme == "file":
            return on_the_wire(self.path).decode(errors="replace")
        if self.scheme == "serial":
            return f"serial://{self.path}"
        mount = f"/{quote(on_the_wire(self.path))}" if self.path else ""
        return f"{self.scheme}://{self.address}{mount}{f'?prn={self.prn}' if self.prn else ''}"


@lru_cache(maxsize=4096)
def parse_url(text: str) -> SourceUrl:
    """Raises ValueError, saying what to give."""
    if not text or len(text) > LONGEST_URL or re.search(r"[\x00-\x1f\x7f]", text):
        raise ValueError(f"give a URL or a file's path, on one line of at most {LONGEST_URL} characters")
    match = _SCHEME.fullmatch(text)
    if match is None and not (_MISTYPED.match(text) or "://" in text):
        return _local("serial" if _SERIAL_DEVICE.match(text) else "file", text, is_encoded=False)
    scheme = match[1].lower() if match else ""
    if match is None or scheme not in _FORMS:
        raise ValueError(f"give a file's path, or one of {', '.join(list(_FORMS.values())[:-1])}")
    return _local(scheme, match[2], is_encoded=True) if scheme in _OPTIONS else _remote(scheme, match[2])


def _local(scheme: str, rest: str, is_encoded: bool) -> SourceUrl:
    path, query = match.groups() if (match := _FILE_OPTIONS.fullmatch(rest)) else (rest, "")
    if scheme == "serial" and path.startswith("dev/"):
        path = "/" + path
    if not path or (is_encoded and re.match(r"[^/]*@", path)) or (scheme == "serial" and "?" in path):
        raise ValueError(f"give {_FORMS[scheme]}")
    options = _options(scheme, query)
    path = unquote(path) if is_encoded else path
    return SourceUrl(scheme, path, baud=_baud(options), prn=_prn(options), speed=_speed(options))


def _remote(scheme: str, rest: str) -> SourceUrl:
    # Cutting at the last @ lets a password hold @, /, ? and # as they are.
    credentials, _, place = rest.rpartition("@")
    user, _, password = credentials.partition(":")
    try:
        parts = urlsplit(f"//{place}")
        host, port = parts.hostname or "", parts.port if parts.port is not None else _DEFAULT_PORTS.get(scheme)
        host = host.encode("idna").decode()
    except ValueError:
        raise ValueError(f"give {_FORMS[scheme]}") from None
    mount = unquote(parts.path.strip("/"))
    if not (_HOST.fullmatch(host) and port) or parts.fragment or bool(mount) != (scheme in _DEFAULT_PORTS):
        raise ValueError(f"give {_FORMS[scheme]}")
    if scheme == "tcp" and credentials:
        raise ValueError("a tcp source takes no user or password. For a caster, give ntrip://")
    prn = _prn(_options(scheme, parts.query))
    return SourceUrl(scheme, mount, host, port, unquote(user) or None, unquote(password) or None, prn=prn)


def _options(scheme: str, query: str) -> dict[str, str]:
    pairs = [pair.lower().partition("=") for pair in query.split("&") if pair]
    options, known = {name: value for name, _, value in pairs}, _OPTIONS.get(scheme, ("prn",))
    if not options.keys() <= set(known) or len(options) < len(pairs):
        raise ValueError(f"after the ?, a {scheme} source takes only {' and '.join(known)}, once")
    return options


def _whole_number(text: str) -> int:
    return int(text) if re.fullmatch(r"[0-9]{1,9}", text) else 0


def _baud(options: dict[str, str]) -> int | None:
    text = options.get("baud", str(DEFAULT_BAUD))
    if text != "auto" and not 1200 <= _whole_number(text) <= 4_000_000:
        raise ValueError("baud is auto, or a rate from 1200 to 4000000")
    return None if text == "auto" else int(text)


def _prn(options: dict[str, str]) -> int | None:
    if "prn" in options and _whole_number(options["prn"]) not in GEO_PRNS:
        raise ValueError(f"prn is that of one GEO, from {GEO_PRNS[0]} to {GEO_PRNS[-1]}. Give each GEO its own source.")
    return int(options["prn"]) if "prn" in options else None


def _speed(options: dict[str, str]) -> float | None:
    try:
        speed = float(options["speed"]) if "speed" in options else None
    except ValueError:
        speed = math.nan
    if speed is not None and not 0 < speed < math.inf:
        raise ValueError("speed is a number above 0, where 1 is real time")
    return speed

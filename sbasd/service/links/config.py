"""One source's settings."""

import hashlib
import re
import ssl
from functools import lru_cache
from pathlib import Path
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from sbasd.errors import ConfigError
from sbasd.files.inputs import ALL_USES, EPHEMERIDES, MEASUREMENTS, SBAS
from sbasd.service.config_base import UrlSection
from sbasd.service.links.secrets import read_password
from sbasd.service.links.url import SourceUrl, parse_url


class SourceConfig(UrlSection):
    url: str = Field(repr=False)
    name: str | None = None
    use: frozenset[str] | None = None
    configure: bool = False
    password_env: str | None = None
    password_file: Path | None = None
    ca_file: Path | None = None

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str) -> str:
        parse_url(url.strip())
        return url.strip()

    @field_validator("name")
    @classmethod
    def _check_name(cls, name: str | None) -> str | None:
        if name is not None and not (name.strip() and len(name) <= 64 and name.isprintable()):
            raise ValueError("give 1 to 64 printable characters")
        return name

    @field_validator("use", mode="before")
    @classmethod
    def _read_use(cls, value: Any) -> frozenset[str] | None:
        if value is None:
            return None
        words = value if isinstance(value, list | tuple | set | frozenset) else str(value).replace(",", " ").split()
        use = frozenset(str(word).lower() for word in words)
        if not use or not use <= ALL_USES:
            raise ValueError(f"give one or more of {MEASUREMENTS}, {EPHEMERIDES} and {SBAS}")
        return use

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        password_elsewhere = bool(self.password_env or self.password_file)
        if self.configure and self.scheme not in ("serial", "tcp"):
            raise ValueError("configure is for a receiver on a serial:// or tcp:// source")
        if self.ca_file and self.scheme != "ntrips":
            raise ValueError("ca_file needs a url that starts with ntrips://")
        if bool(self.parts.password) + bool(self.password_env) + bool(self.password_file) > 1:
            raise ValueError("give the password once: in the url, by password_env or by password_file")
        if password_elsewhere and self.scheme not in ("ntrip", "ntrips", "sisnet"):
            raise ValueError(f"a {self.scheme} source takes no password")
        if not self.parts.user and (password_elsewhere or self.parts.password):
            raise ValueError(f"a password needs a user in the url, as in {self.scheme}://USER@HOST:PORT")
        if self.scheme == "sisnet" and self.use and SBAS not in self.use:
            raise ValueError(f"SISNeT carries SBAS messages, so use must include {SBAS}")
        return self

    @property
    def parts(self) -> SourceUrl:
        return parse_url(self.url)

    @property
    def scheme(self) -> str:
        """One of serial, tcp, ntrip, ntrips, sisnet and file."""
        return self.parts.scheme

    @property
    def is_file(self) -> bool:
        return self.scheme == "file"

    @property
    def path(self) -> Path:
        """Of a file or a serial device."""
        return Path(self.parts.path).expanduser() if self.parts.path.startswith("~/") else Path(self.parts.path)

    @property
    def geo_prn(self) -> int | None:
        return self.parts.prn

    @property
    def label(self) -> str:
        """The URL without credentials."""
        return self.parts.label

    @property
    def key(self) -> str:
        """A file name for this source. It outlives a change of credentials or baud rate, and with a name, of URL."""
        identity = self.name or self.label
        words = "-".join(re.findall(r"[a-z0-9]+", identity.lower()))[:48].rstrip("-")
        return (
            words if words == identity else f"{words or 'source'}-{hashlib.sha256(identity.encode()).hexdigest()[:8]}"
        )

    def password(self) -> str | None:
        """Read anew at each call, so that a changed file counts from the next connection."""
        password = read_password(self.parts.password, self.password_env, self.password_file)
        if self.scheme == "sisnet" and re.search(r"[,\x00-\x1f]", f"{self.parts.user or ''}{password or ''}"):
            raise ConfigError("SISNeT cannot carry a user or password that holds a comma or a control character")
        return password

    def tls_context(self) -> ssl.SSLContext | None:
        if self.scheme != "ntrips":
            return None
        try:
            return _tls_context(self.ca_file, self.ca_file.stat().st_mtime_ns if self.ca_file else 0)
        except OSError as error:
            cause = "not a certificate in PEM form" if isinstance(error, ssl.SSLError) else error.strerror
            raise ConfigError(f"ca_file: cannot use {self.ca_file}: {cause}") from None

    def check(self) -> None:
        """Raises ConfigError for what waiting will not mend. A device or a server may yet appear."""
        try:
            self.password()
            self.tls_context()
            if self.is_file and (self.path.is_fifo() or self.path.is_char_device()):
                raise ConfigError("a pipe or a device, not a file. Give a live stream as serial:// or tcp://.")
            if self.is_file:
                self.path.open("rb").close()
        except ConfigError as error:
            raise ConfigError(f"{self.label}: {error}") from None
        except OSError as error:
            raise ConfigError(f"{self.label}: {error.strerror}") from None


@lru_cache(maxsize=16)
def _tls_context(ca_file: Path | None, _modified_ns: int) -> ssl.SSLContext:
    """Shared, since each holds a copy of the system's certificates."""
    return ssl.create_default_context(cafile=ca_file)

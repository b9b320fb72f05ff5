"""Which MQTT broker to use, and how to get in."""

import os
import re
import ssl
from functools import lru_cache
from pathlib import Path
from typing import Self
from urllib.parse import SplitResult, unquote, urlsplit

from pydantic import Field, field_validator, model_validator

from sbasd.errors import ConfigError
from sbasd.service.address import LOOPBACK, Address, AddressField
from sbasd.service.config_base import UrlSection
from sbasd.service.links.secrets import read_password

DEFAULT_LISTEN = Address(LOOPBACK, 1883)
_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}
_PREFIX = re.compile(r"[A-Za-z0-9_.-]{1,64}(/[A-Za-z0-9_.-]{1,64}){0,7}")


class MqttConfig(UrlSection):
    """With no url, the embedded broker at ``listen``."""

    url: str | None = Field(default=None, repr=False)
    listen: AddressField = DEFAULT_LISTEN
    prefix: str = "sbasd"
    username: str | None = None
    password_env: str | None = None
    password_file: Path | None = None
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str | None) -> str | None:
        if url is None or url.strip().lower() == "embedded":
            return None
        try:
            parts = urlsplit(url.strip())
            sound = parts.scheme in _DEFAULT_PORTS and bool((parts.hostname or "").encode("idna"))
            sound = sound and parts.port != 0 and parts.path in ("", "/") and not (parts.query or parts.fragment)
        except ValueError:
            sound = False
        if not sound:
            raise ValueError("give mqtt://HOST:PORT or mqtts://HOST:PORT, with any password percent-encoded")
        return url.strip()

    @field_validator("prefix")
    @classmethod
    def _check_prefix(cls, prefix: str) -> str:
        if not _PREFIX.fullmatch(prefix):
            raise ValueError("use letters, digits, '_', '.' and '-', with '/' between levels")
        return prefix

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.url and "listen" in self.model_fields_set:
            raise ValueError("listen is for the embedded broker: remove it, or the url")
        if (self.ca_file or self.cert_file or self.key_file) and not self.uses_tls:
            raise ValueError("certificates need a url that starts with mqtts://")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        has_password = bool(self.password_env or self.password_file)
        if has_password and not self.user:
            raise ValueError("a password needs a username")
        if not self.url and not has_password and (self.user or not self.listen.is_loopback):
            raise ValueError(
                "the embedded broker needs credentials to face a network: "
                "set username, and password_file or password_env"
            )
        return self

    @property
    def _parts(self) -> SplitResult:
        return urlsplit(self.url or "")

    @property
    def uses_tls(self) -> bool:
        return self._parts.scheme == "mqtts"

    @property
    def address(self) -> Address:
        """Where a client connects."""
        if self.url:
            return Address(self._parts.hostname or "", self._parts.port or _DEFAULT_PORTS[self._parts.scheme])
        return self.listen._replace(host={"0.0.0.0": LOOPBACK, "::": "::1"}.get(self.listen.host, self.listen.host))

    @property
    def label(self) -> str:
        return f"{'mqtts' if self.uses_tls else 'mqtt'}://{self.address}"

    @property
    def user(self) -> str | None:
        return self.username or unquote(self._parts.username or "") or None

    def password(self) -> str | None:
        in_url = self._parts.password
        return read_password(unquote(in_url) if in_url else None, self.password_env, self.password_file)

    def tls_context(self) -> ssl.SSLContext | None:
        if not self.uses_tls:
            return None
        files = self.ca_file, self.cert_file, self.key_file
        return _tls_context(
            *files, tuple(path.stat().st_mtime_ns for path in files if path and os.access(path, os.R_OK))
        )


@lru_cache(maxsize=1)
def _tls_context(
    ca_file: Path | None, cert_file: Path | None, key_file: Path | None, _modified_ns: tuple[int, ...]
) -> ssl.SSLContext:
    """One for all stations, since each would hold the system's certificates; anew when a file is renewed."""
    key = "ca_file"
    try:
        context = ssl.create_default_context(cafile=ca_file)
        if cert_file:
            key = "cert_file and key_file"
            context.load_cert_chain(cert_file, key_file, password="")
    except OSError as error:
        cause = "not in PEM form, encrypted, or not a pair" if isinstance(error, ssl.SSLError) else error.strerror
        raise ConfigError(f"broker: cannot use {key}: {cause}") from None
    return context

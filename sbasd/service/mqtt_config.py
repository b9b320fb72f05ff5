"""Which MQTT broker to use, and a client for it."""

import re
import socket
import ssl
from contextlib import suppress
from pathlib import Path
from typing import Any, Self
from urllib.parse import SplitResult, unquote, urlsplit

import aiomqtt
from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from sbasd.errors import ConfigError
from sbasd.service.address import LOOPBACK, Address, AddressField
from sbasd.service.links.secrets import read_password

DEFAULT_LISTEN = Address(LOOPBACK, 1883)
_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}
_PREFIX = re.compile(r"[A-Za-z0-9_.-]{1,64}(/[A-Za-z0-9_.-]{1,64}){0,7}")
_KEEPALIVE_S = 10  # the broker sends the last will after one and a half of these


class MqttConfig(BaseModel):
    """With no url, the embedded broker at ``listen``."""

    model_config = ConfigDict(frozen=True, extra="forbid", hide_input_in_errors=True)

    url: str | None = Field(default=None, repr=False)
    listen: AddressField = DEFAULT_LISTEN
    prefix: str = "sbasd"
    username: str | None = None
    password_env: str | None = None
    password_file: Path | None = None
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_url(cls, value: Any) -> Any:
        return {"url": value} if isinstance(value, str) else value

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
        key = "ca_file"
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
            if self.cert_file:
                key = "cert_file and key_file"
                context.load_cert_chain(self.cert_file, self.key_file, password="")
        except OSError as error:
            cause = "not in PEM form, encrypted, or not a pair" if isinstance(error, ssl.SSLError) else error.strerror
            raise ConfigError(f"broker: cannot use {key}: {cause}") from None
        return context


class MqttClient(aiomqtt.Client):
    def publish_nowait(self, topic: str, payload: bytes, retain: bool = False) -> None:
        """Queues at QoS 0. Awaiting only the last of a batch saves several turns of the event loop a message."""
        self._client.publish(topic, payload, 0, retain)

    def abort(self) -> None:
        """Drops the connection without a goodbye, which a stalled broker would never answer."""
        self._client.on_connect = self._client.on_disconnect = None  # nobody waits for either any more
        if self._disconnected.done() and not self._disconnected.cancelled():
            self._disconnected.exception()  # or asyncio would log it as overlooked
        connection = self._client.socket()
        if isinstance(connection, socket.socket):
            with suppress(OSError):
                socket.socket.shutdown(connection, socket.SHUT_RDWR)


def mqtt_client(config: MqttConfig, **options: Any) -> MqttClient:
    """A client for one connection; options go to aiomqtt. Raises ConfigError for unreadable credentials."""
    return MqttClient(
        *config.address,
        username=config.user,
        password=config.password(),
        tls_context=config.tls_context(),
        keepalive=_KEEPALIVE_S,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        **options,
    )

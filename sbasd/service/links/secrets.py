"""Finds passwords, and keeps them out of text that leaves the process."""

import os
import re
from pathlib import Path
from urllib.parse import quote

from sbasd.errors import ConfigError
from sbasd.formats.text import LineSplitter

HIDDEN = "***"
LONGEST_FILE_BYTES = 4096
_SHORTEST_SOUGHT = 4  # hiding anything shorter wherever it stands would garble every number and word
_IN_URL = re.compile(r"(://[^\s/:@]*:)\S*@")
_VARIABLE = re.compile(r"[A-Z_][A-Z0-9_]{0,63}")
_remembered: list[str] = []  # longest first, so that no part of one is left


def on_the_wire(text: str) -> bytes:
    """UTF-8 whatever the locale, with bytes from the command line or the environment as they came."""
    return text.encode(errors="surrogateescape")


def remember(secret: str) -> None:
    forms = {form for form in (secret, quote(on_the_wire(secret), "")) if len(form) >= _SHORTEST_SOUGHT}
    _remembered[:] = sorted(forms.union(_remembered), key=len, reverse=True)


def redact(text: str) -> str:
    for secret in _remembered:
        text = text.replace(secret, HIDDEN)
    return _IN_URL.sub(rf"\1{HIDDEN}@", text)


def read_password(from_url: str | None, env_name: str | None, file: Path | None) -> str | None:
    """The password from the file, else from the environment, else from the URL."""
    password = _from_file(file) if file else _from_environment(env_name) if env_name else from_url
    for secret in (password, from_url):
        if secret:
            remember(secret)
    return password


def _from_environment(name: str) -> str:
    if password := os.environ.get(name):
        return password
    if not _VARIABLE.fullmatch(name):  # it may be the password itself
        raise ConfigError("password_env names no variable that is set. Give the variable's name, not the password.")
    raise ConfigError(f"password_env: the environment variable {name} is empty or not set")


def _from_file(file: Path) -> str:
    directory = os.environ.get("CREDENTIALS_DIRECTORY")
    try:
        if directory and (directory / file).exists():
            file = directory / file
        with file.open("rb") as opened:
            data = opened.read(LONGEST_FILE_BYTES + 1)
    except OSError as error:
        raise ConfigError(f"password_file: cannot read {file}: {error.strerror}") from None
    if len(data) > LONGEST_FILE_BYTES:
        raise ConfigError(f"password_file: {file} is larger than the limit of {LONGEST_FILE_BYTES} bytes")
    lines = [line for line in LineSplitter().feed(data, at_end=True) if line.strip(b" \t\x1a")]
    if len(lines) != 1:
        raise ConfigError(f"password_file: {file} should hold one line, the password, and holds {len(lines)}")
    try:
        return lines[0].strip(b" \t\x1a").decode()
    except UnicodeDecodeError:
        raise ConfigError(f"password_file: {file} is not UTF-8 text. Save it as UTF-8.") from None

"""Why a connection ended, and how long to leave it."""

import os
import re
import ssl

from sbasd.service.links.secrets import HIDDEN, on_the_wire

REFUSED_WAIT_S = 300.0  # servers ban an address that keeps trying a wrong password


class LinkError(Exception):
    """The text says what happened and what to do, and leaves the source's name to the caller."""

    def __init__(self, text: str, *, waits_s: tuple[float, float] | None = None) -> None:
        super().__init__(text)
        self.waits_s = waits_s  # the first and the longest, in place of the link's own


class Refused(LinkError):
    def __init__(self, text: str) -> None:
        super().__init__(text, waits_s=(REFUSED_WAIT_S, 3 * REFUSED_WAIT_S))


class Declined(LinkError):
    """The server is there and said no, so it counts our attempts."""

    def __init__(self, text: str) -> None:
        super().__init__(text, waits_s=(2.0, REFUSED_WAIT_S))


def cause_of(error: BaseException) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return (
            f"its certificate is not trusted ({error.verify_message.rstrip('.')}). Check the host name, or set ca_file"
        )
    if isinstance(error, ssl.SSLError):
        return f"TLS failed ({error.reason}). If the port is not for TLS, give ntrip://"
    listed = re.search(r"\[Errno (\d+)\]", str(error))  # where several addresses were tried
    number = getattr(error, "errno", None) or (int(listed[1]) if listed else 0)
    text = os.strerror(number) if number > 0 else getattr(error, "strerror", None) or "connection lost"
    return text[:1].lower() + text[1:]


def quoted(answer: bytes, *secrets: str | None) -> str:
    """A peer's words, fit for a message."""
    for secret in filter(None, secrets):
        answer = answer.replace(on_the_wire(secret), HIDDEN.encode())
    return '"' + re.sub(rb"[^ -~]+", b" ", answer).strip()[:100].decode() + '"'

"""Switches on the messages that sbasd needs. Nothing is saved in the receiver, so a power cycle undoes it."""

import logging

from sbasd.service.links.connection import Connection
from sbasd.service.links.feed import Feed
from sbasd.service.links.setup import novatel, septentrio, ublox
from sbasd.service.links.setup.dialogue import Dialogue, SetupFailed

_MAKES = {"UBX": ublox, "SBF": septentrio, "NovAtel": novatel}  # by the name of their format
PROBE = b"".join(make.PROBE for make in _MAKES.values())  # changes nothing, and any of them answers
_ROUNDS = 2
log = logging.getLogger(__name__)


async def set_up(connection: Connection, feed: Feed, name: str) -> None:
    """Data flows meanwhile. A failure leaves the connection open, since the receiver may be set up already."""
    dialogue = Dialogue(connection, feed)
    try:
        log.info("%s: %s", name, await _set_up_whichever_answers(dialogue, feed))
    except SetupFailed as failure:
        feed.advice = f"Set-up failed: {failure}"
        log.warning("%s: set-up failed: %s", name, failure)


async def _set_up_whichever_answers(dialogue: Dialogue, feed: Feed) -> str:
    for _ in range(_ROUNDS):
        for format_name, make in _MAKES.items():
            heard = feed.decoder_type.name if feed.decoder_type else None
            if (heard == format_name or heard not in _MAKES) and (outcome := await make.set_up(dialogue)):
                return str(outcome)
    raise SetupFailed(
        "no u-blox, Septentrio or NovAtel receiver answered. Check the baud rate, and that the port takes commands."
    )

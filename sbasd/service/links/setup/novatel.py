"""NovAtel OEM4 to OEM7, by abbreviated ASCII commands. There is no SAVECONFIG."""

import re

from sbasd.service.links.errors import quoted
from sbasd.service.links.setup.dialogue import Dialogue, SetupFailed

PROBE = b"\r\nlog versionb once\r\n"
_REPLY = re.compile(rb"<(OK|ERROR[ -~]*)[\r\n]")
_COMMANDS = (  # each with what older models call it
    ("log rangeb ontime 1",),
    ("log rawephemb onchanged",),  # unlike onnew, it starts with those that the receiver holds
    ("log ionutcb onchanged",),
    ("log rawsbasframeb onnew", "log rawwaasframeb onnew"),
    ("sbascontrol enable auto", "sbascontrol enable any"),
)


async def set_up(dialogue: Dialogue) -> str | None:
    """What was done, or None if no NovAtel answers."""
    # Only OK counts here: the probes for other makes bring errors.
    if await dialogue.ask(PROBE, re.compile(rb"<OK[\r\n]").search, tries=1) is None:
        return None
    for spellings in _COMMANDS:
        for command in spellings:
            reply = await dialogue.ask(f"{command}\r\n".encode(), _REPLY.search)
            if reply and reply[1] == b"OK":
                break
        else:
            raise SetupFailed(f'the receiver answered "{command}" with {quoted(reply[1]) if reply else "nothing"}.')
    return "NovAtel set up: RANGE, RAWEPHEM, IONUTC, SBAS frames and SBAS tracking are on"

"""Septentrio, by its command line. Only the current configuration changes, not the one it boots with."""

import re

from sbasd.service.links.errors import quoted
from sbasd.service.links.setup.dialogue import Dialogue, SetupFailed

PROBE = b"\rSSSSSSSSSS\r\r"  # makes any port take commands, and brings the prompt, which names the port
_PROMPT = re.compile(rb"((?:COM|USB|OTG|IP|BT)\d{1,2})>")
_REPLY = re.compile(rb"\$R([:?]) (?!SSS)([ -~]*)[\r\n]")  # not a late complaint about the probe
_COMMANDS = (
    "setDataInOut, {port}, , +SBF",
    # The last two streams are the least likely to be in use. A fixed interval would thin out the navigation data.
    "setSBFOutput, Stream9, {port}, MeasEpoch, sec1",
    "setSBFOutput, Stream10, {port}, GEORawL1+GPSRawCA+GPSNav+GPSIon, OnChange",
    "setSatelliteTracking, +SBAS",
    "setSignalTracking, +GEOL1",
)


async def set_up(dialogue: Dialogue) -> str | None:
    """What was done, or None if no Septentrio answers."""
    prompt = await dialogue.ask(PROBE, _PROMPT.search, tries=1)
    if prompt is None:
        return None
    port = prompt[1].decode()
    for template in _COMMANDS:
        command = template.format(port=port)
        reply = await dialogue.ask(f"{command}\r".encode(), _REPLY.search)
        if reply is None or reply[1] == b"?":
            raise SetupFailed(f'the receiver answered "{command}" with {quoted(reply[2]) if reply else "nothing"}.')
    return f"Septentrio set up on {port}: MeasEpoch, GEORawL1, GPS navigation data and SBAS tracking are on"

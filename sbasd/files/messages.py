"""The SBAS messages of a recording, alone."""

import math
from collections.abc import Collection, Iterator

from sbasd.errors import InputError
from sbasd.files.recording import Recording
from sbasd.sbas.frame import SbasFrame


def ordered_frames(
    recording: Recording, geos: Collection[int] = (), start_s: float = -math.inf, end_s: float = math.inf
) -> Iterator[SbasFrame]:
    """In order of time, then PRN, each once. Raises InputError if there is none."""
    waiting: dict[tuple[int, int], SbasFrame] = {}
    found = False
    for step in recording.steps():
        for event in step.events:
            if isinstance(event, SbasFrame) and (not geos or event.prn in geos) and start_s <= event.time_s < end_s:
                waiting.setdefault((event.time_s, event.prn), event)
                found = True
        for key in sorted(key for key in waiting if key[0] < step.until_s):
            yield waiting.pop(key)
    if not recording.message_spans:
        raise InputError("the inputs hold no SBAS L1 messages")
    if not found:
        raise InputError(f"none of the messages asked for is there. The inputs hold {recording.messages_heard()}.")

"""The SBAS messages of a recording, alone."""

from collections.abc import Collection, Iterator
from typing import Any

from sbasd.errors import InputError
from sbasd.files.recording import Recording
from sbasd.sbas.frame import SbasFrame


def for_messages_only(options: dict[str, Any]) -> dict[str, Any]:
    """A command's input options with every file as --aux, so that logs of several receivers may be mixed."""
    return {**options, "files": (), "aux": (*options["files"], *options.get("aux", ())), "as_live": True}


def ordered_frames(recording: Recording, geos: Collection[int] = ()) -> Iterator[SbasFrame]:
    """In order of time, then PRN, each once. Raises InputError if there is none."""
    waiting: dict[tuple[int, int], SbasFrame] = {}
    found = False
    for step in recording.steps():
        for event in step.events:
            if isinstance(event, SbasFrame) and (not geos or event.prn in geos):
                waiting.setdefault((event.time_s, event.prn), event)
                found = True
        for key in sorted(key for key in waiting if key[0] < step.until_s):
            yield waiting.pop(key)
    if not found:
        heard = ", ".join(map(str, sorted(recording.message_spans)))
        raise InputError(
            f"the inputs hold messages of PRN {heard} only" if heard else "the inputs hold no SBAS L1 messages"
        )

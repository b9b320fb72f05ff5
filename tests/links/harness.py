"""A Source in a thread of its own, and the streams that the tests feed it."""

import asyncio
import threading
from contextlib import suppress
from functools import cache

import numpy as np

from sbasd.formats.decoder import Hints
from sbasd.formats.registry import AutoDecoder
from sbasd.formats.ubx import RAWX, UbxDecoder, checksum
from sbasd.gnss.observations import Observations
from sbasd.gnss.time import from_calendar
from sbasd.service.links.config import SourceConfig
from sbasd.service.links.source import Source
from tests.support.needs import data
from tests.support.waiting import wait_for

PARIS_S = from_calendar(2016, 6, 9, 1, 50, 0)
NMEA = b"$GPGLL,4850.1540,N,00220.0960,E,015000.00,A,A*6B\r\n"


@cache
def paris_seconds():
    """The Paris u-blox stream from 01:50, cut before each RAWX."""
    stream, seconds = data("egnos-paris/opmt-1hz-0150.ubx").read_bytes(), []
    for _, frame in UbxDecoder.frames_in(stream):
        if frame[2:4] == RAWX or not seconds:
            seconds.append(b"")
        seconds[-1] += frame
    return seconds


def paris_ubx(start=0, stop=60):
    return b"".join(paris_seconds()[start:stop])


def ubx_frame(identity, payload):
    body = identity + len(payload).to_bytes(2, "little") + payload
    return b"\xb5\x62" + body + checksum(body)


def decoded(stream, geo_prn=None):
    decoder = AutoDecoder(Hints(near_time_s=PARIS_S, geo_prn=geo_prn))
    return decoder.feed(stream) + decoder.finish()


def comparable(events):
    return [
        (event.time_s.tolist(), np.nan_to_num(event.values).tobytes()) if isinstance(event, Observations) else event
        for event in events
    ]


class Running:
    def __init__(self, url, position=None, near_time_s=lambda: PARIS_S, **settings):
        self.events, self.recorded, self.breaks = [], bytearray(), []
        self.position, self.has_room, self.error = position, True, None
        self.source = Source(
            SourceConfig(url=url, **settings),
            on_bytes=self.recorded.extend,
            on_events=self.events.extend,
            on_break=lambda: self.breaks.append(len(self.recorded)),
            position=lambda: self.position,
            near_time_s=near_time_s,
            wait_for_room=self._wait_for_room,
        )
        self._loop = asyncio.new_event_loop()
        self._task = self._loop.create_task(self.source.run())
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    async def _wait_for_room(self):
        while not self.has_room:  # noqa: ASYNC110 (set from another thread)
            await asyncio.sleep(0.005)

    def _run(self):
        try:
            with suppress(asyncio.CancelledError):
                self._loop.run_until_complete(self._task)
        except Exception as error:
            self.error = error

    def of(self, kind):
        return [event for event in self.events if isinstance(event, kind)]

    def wait(self, condition):
        def met():
            if self.error:
                raise self.error
            return condition()

        return wait_for(met, lambda: f"the source, with {len(self.events)} events: {self.source.status()}")

    def wait_up(self):
        self.wait(lambda: self.source.up)
        return self

    def wait_problem(self, words):
        return self.wait(lambda: words in (problem := self.source.problem or "") and problem)

    def expect(self, events):
        self.wait(lambda: len(self.events) >= len(events))
        assert events
        assert comparable(self.events) == comparable(events)

    def wait_end(self):
        wait_for(lambda: not self._thread.is_alive(), "the source's end")

    def close(self):
        self._loop.call_soon_threadsafe(self._task.cancel)
        self.wait_end()
        self._loop.close()

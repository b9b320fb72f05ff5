"""Decodes bytes and files for tests, and compares what comes out."""

import gzip
from itertools import cycle

import numpy as np

from sbasd.files.inputs import Input
from sbasd.formats.registry import recognise
from sbasd.gnss.observations import Observations
from tests.support.needs import data


def recorded(name, size=-1):
    path = data(name)
    with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as file:
        return file.read(size)


def fed(decoder, content, sizes=(1 << 30,)):
    """Every event, with the bytes given in pieces of these sizes."""
    events, at, sizes = [], 0, cycle(sizes)
    while at < len(content):
        events += decoder.feed(content[at : (at := at + next(sizes))])
    return events + decoder.finish()


def decoded(content, hints=None):
    """The events, and the decoder that the content calls for."""
    decoder = recognise(content)(hints)
    return fed(decoder, content), decoder


def read_file(path):
    source = Input((path,))
    return [event for events in source.read() for event in events], source


def only(kind, events):
    return [event for event in events if isinstance(event, kind)]


def epochs(events):
    return Observations.concatenate(only(Observations, events))


def comparable(events):
    """What is broadcast, in order, and each epoch by itself, whatever blocks they came in."""
    rows = [
        (time_s, np.nan_to_num(values, nan=-1.0).tobytes())
        for block in only(Observations, events)
        for time_s, values in zip(block.time_s.tolist(), block.values, strict=True)
    ]
    return [event for event in events if not isinstance(event, Observations)], rows

"""Recordings opened as the commands open them."""

from sbasd.files.discovery import find_inputs
from sbasd.files.recording import Recording
from sbasd.gnss.observations import Observations


def recording_of(*paths):
    return Recording(find_inputs(paths))


def whole(*paths):
    """All epochs as one Observations, and the events that are broadcast."""
    steps = list(recording_of(*paths).steps())
    epochs = [step.observations for step in steps if step.observations is not None]
    return Observations.concatenate(epochs), [event for step in steps for event in step.events]

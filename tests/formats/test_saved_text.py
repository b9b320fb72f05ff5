"""Text files as people save them."""

import codecs
import re

import numpy as np
import pytest

from sbasd.gnss.observations import Observations
from tests.formats.decoding import comparable, decoded, epochs, fed, only
from tests.formats.samples import TEXT, hints, sample

FIXED_COLUMNS = [name for name in TEXT if name[-1].isdigit()]


def with_tabs(text):
    """As an editor saves it that turns blanks into tabs at every eighth column."""
    return b"\n".join(
        b"".join(re.sub(rb" {2,}$", b"\t", line[at : at + 8]) if line[at + 7 :] else line[at:] for at in starts)
        for line in text.split(b"\n")
        for starts in [range(0, len(line), 8)]
    )


SAVED = {
    "CR LF": lambda text: text.replace(b"\n", b"\r\n"),
    "CR": lambda text: text.replace(b"\n", b"\r"),
    "BOM": lambda text: codecs.BOM_UTF8 + text,
    "UTF-16": lambda text: text.decode().replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 BE, no BOM": lambda text: text.decode().encode("utf-16-be"),
    "lower case": bytes.lower,
    "tabs": with_tabs,
    "no-break spaces": lambda text: text.replace(b" ", "\N{NO-BREAK SPACE}".encode()),
    "a title": lambda text: "Données du 9 juin\n\n".encode("latin-1") + text,
    "blank lines at the end": lambda text: text + b"\n  \n\n",
    "blank lines throughout": lambda text: text.replace(b"\n", b"\n\n"),
    "CR CR LF": lambda text: text.replace(b"\n", b"\r\r\n"),
    "trailing blanks": lambda text: text.replace(b"\n", b"   \n"),
    "trimmed": lambda text: re.sub(rb" +\n", b"\n", text),
    "no last line ending": lambda text: text.removesuffix(b"\n"),
    "end-of-file mark": lambda text: text + b"\x1a",
}


@pytest.mark.parametrize("how", SAVED)
@pytest.mark.parametrize("name", TEXT)
def test_the_clean_result(name, how):
    text = sample(name).replace(b"\r", b"")
    clean, clean_decoder = decoded(text, hints(name))
    decoder = type(decoded(SAVED[how](text), hints(name))[1])(hints(name))
    events = fed(decoder, SAVED[how](text), [1001])
    if how == "lower case":
        events = [
            event._replace(marker=event.marker.upper()) if hasattr(event, "marker") else event for event in events
        ]
    assert comparable(events) == comparable(clean)
    assert decoder.problems == clean_decoder.problems == []


@pytest.mark.parametrize("name", [name for name in TEXT if name not in FIXED_COLUMNS])
def test_a_tab_for_every_separator(name):
    head, label, body = sample(name).rpartition(b"END OF HEADER")
    tabbed = head + label + re.sub(rb"[ ,]+", b"\t", body)
    assert decoded(tabbed, hints(name))[0] == decoded(sample(name), hints(name))[0]


@pytest.mark.parametrize("name", TEXT)
def test_a_cut_last_line_gives_no_wrong_value_and_is_named(name):
    text = sample(name)
    clean, named = decoded(text, hints(name))[0], 0
    for cut in range(len(text) - 170, len(text), 3):
        events, decoder = decoded(text[:cut], hints(name))
        assert comparable(events)[0] == comparable(clean)[0][: len(comparable(events)[0])]
        if only(Observations, clean):
            values, whole = epochs(events).values, epochs(clean).values[: len(epochs(events))]
            assert np.array_equal(values[values > 1], whole[values > 1])
        named += any(re.match(r"line \d+: ", problem) for problem in decoder.problems)
    assert named > 20 or name == "navigation 4"  # whose last record is not of GPS

"""What holds for every parser, whatever the bytes and however they arrive. All randomness is seeded."""

import contextlib
import random

import numpy as np
import pytest

from sbasd.errors import InputError
from sbasd.formats.decoder import BinaryDecoder
from sbasd.formats.registry import AutoDecoder, decoder_types, describe_unusable, recognise
from sbasd.formats.text import LONGEST_LINE_BYTES
from sbasd.gnss.ephemeris import Ephemeris
from sbasd.gnss.observations import Observations
from sbasd.sbas.frame import SbasFrame, has_good_crc
from tests.formats.decoding import comparable, decoded, fed, only, recorded
from tests.formats.frames import resealed, ubx
from tests.formats.samples import BINARY, TEXT, hints, sample

EVERY = [*BINARY, *TEXT]


def whole_frames(name):
    kind = recognise(sample(name))
    return kind, [frame for _, frame in kind.frames_in(sample(name))]


def assert_sound(events):
    for event in events:
        if isinstance(event, Observations):
            assert np.isfinite(event.time_s).all()
            assert not np.isinf(event.values).any()
        elif isinstance(event, SbasFrame):
            assert has_good_crc(event.bits)
            assert 120 <= event.prn <= 158
        elif isinstance(event, Ephemeris):
            assert event.is_plausible()
        else:
            assert np.isfinite(getattr(event, "coefficients", None) or event.xyz_m).all()


def test_every_format_has_a_sample():
    assert {recognise(sample(name)) for name in EVERY} == set(decoder_types())


@pytest.mark.parametrize("name", EVERY)
def test_chunking_changes_nothing(name):
    events, whole = decoded(sample(name), hints(name))
    assert len(events) >= 2
    rng = random.Random(name)
    for sizes in ([1, 2, 3, 4, 5, 6, 7], [rng.randint(1, 3000) for _ in range(50)]):
        decoder = AutoDecoder(hints(name))
        assert comparable(fed(decoder, sample(name), sizes)) == comparable(events)
        assert +decoder.counts == +whole.counts


@pytest.mark.parametrize("name", BINARY)
def test_damage_costs_only_the_frames_it_touches(name):
    kind, frames = whole_frames(name)
    rng = random.Random(name)
    hit = set(rng.sample(range(1, len(frames) - 1), 12))
    damaged = list(frames)
    for index in hit:
        frame = bytearray(frames[index])
        if index % 3 == 0:
            del frame[rng.randrange(kind.header_bytes, len(frame) - 1) :]
        else:  # in the header, which holds the length, or anywhere
            frame[rng.randrange(len(kind.sync), len(frame) if index % 3 == 1 else kind.header_bytes)] ^= 4
        damaged[index] = bytes(frame)
    decoder = kind(hints(name))
    events = fed(decoder, b"".join(damaged), [100])
    spared = b"".join(frame for index, frame in enumerate(frames) if index not in hit)
    assert comparable(events) == comparable(fed(kind(hints(name)), spared))
    assert decoder.counts["frames"] == len(frames) - len(hit)
    assert decoder.counts["bad_frames"] >= len(hit)
    assert decoder.counts["skipped_bytes"] == sum(len(damaged[index]) for index in hit)


@pytest.mark.parametrize("name", BINARY)
def test_any_content_under_a_good_checksum(name):
    kind, frames = whole_frames(name)
    frames, rng = [frame for frame in frames if kind.is_useful(frame) or len(frame) < 200], random.Random(name)
    decoder, events = kind(hints(name)), []
    for _ in range(1200):
        frame = bytearray(rng.choice(frames))
        for _ in range(rng.choice([0, 1, 3, 30])):
            at = rng.randrange(kind.header_bytes, len(frame))
            run = rng.choice([rng.randbytes(1), b"\xff" * 8, bytes(8), b"\0\0\x80\x7f"])[: len(frame) - at]
            frame[at : at + len(run)] = run
        events += decoder.feed(resealed(kind.name, frame))
    assert decoder.counts["frames"] == 1200
    assert only(Observations, events)
    assert_sound(events)


@pytest.mark.parametrize("name", TEXT)
def test_any_change_to_a_text(name):
    kind, rng = recognise(sample(name)), random.Random(name)
    clean = decoded(sample(name), hints(name))[0]
    inserts = [b"", b" ", b"\n", b"-", b"9", b"0", b">", b"\0", b"\xff", b"nan", b"inf", b"1e999", b"999999", b"\t"]
    read = 0
    for _ in range(120):
        text = bytearray(sample(name))
        for _ in range(rng.choice([1, 5, 40])):
            at, new = rng.randrange(len(text)), rng.choice(inserts)
            text[at : at + rng.choice([len(new), len(new), 0, 1, 80])] = new
        with contextlib.suppress(InputError):
            events = fed(kind(hints(name)), bytes(text), [rng.randint(500, 20_000)])
            read += bool(events)
            assert_sound(events)
            if kind.has_checksums:
                assert {frame.bits for frame in only(SbasFrame, events)} <= {frame.bits for frame in clean}
    assert read > 40


@pytest.mark.parametrize("name", TEXT)
def test_a_line_past_the_limit_is_refused_at_once(name):
    decoder = recognise(sample(name))(hints(name))
    decoder.feed(sample(name))
    with pytest.raises(InputError, match=rf"line {sample(name).count(10) + 1}: .* limit of 4096 bytes"):
        decoder.feed(b"1" * (LONGEST_LINE_BYTES + 1))


@pytest.mark.parametrize(
    ("name", "header"),
    [
        ("ubx", b"\xb5\x62\x01\x35\xf7\xff"),
        ("sbf", b"$@\0\0\xbb\x0f\xfc\xff"),
        ("sbf", b"$@\0\0\xbb\x0f\0\0"),
        ("novatel", b"\xaa\x44\x12\x1c\x2b\0\0\0\xff\xff"),
        ("msm7", b"\xd3\x04\x00"),
    ],
)
def test_a_length_past_the_limit_holds_nothing_up(name, header):
    kind, frames = whole_frames(name)
    decoder = kind(hints(name))
    decoder.feed(header + frames[0])
    assert (decoder.counts["frames"], decoder.counts["bad_frames"]) == (1, 1)


def test_a_wrong_length_within_the_limit_holds_a_live_stream_up_only_until_it_pauses():
    kind, frames = whole_frames("ubx")
    good, last = b"".join(frames[:12]), max(frames, key=len)
    decoder = kind()
    assert decoder.feed(b"\xb5\x62\x01\x35\x00\x20" + good + last[:20]) == []
    events = decoder.flush()
    assert decoder.counts["frames"] == 12
    assert comparable(events + decoder.feed(last[20:])) == comparable(kind().feed(good + last))


@pytest.mark.parametrize(
    ("content", "description"),
    [
        (b"", "no data"),
        (b"$GPGGA,120000.00,4850.1,N,00220.1,E,1,09,0.9,78.0,M,46.2,M,,*6C\r\n" * 20, "NMEA only"),
        (random.Random(1).randbytes(100_000), "bytes in no known format"),
        (ubx(b"\x01\x07", bytes(92)) * 5, "UBX frames, but no raw measurements"),
        (b"     2.11           G: GLONASS NAV DATA".ljust(60) + b"RINEX VERSION / TYPE\n", "RINEX, but not"),
        (b"Dear colleague,\n", "text in no known format"),
    ],
    ids=["nothing", "NMEA", "noise", "positions only", "GLONASS", "prose"],
)
def test_what_is_of_no_use_is_named(content, description):
    assert recognise(content) is None
    assert description in describe_unusable(content)


def test_a_stream_that_never_shows_a_format_takes_bounded_memory():
    decoder, rng = AutoDecoder(), random.Random(2)
    for _ in range(100):
        assert decoder.feed(rng.randbytes(10_000)) == []
        assert len(decoder.head) < 100_000
    assert only(Observations, fed(decoder, sample("ubx")))


def test_a_receivers_own_format_wins_over_the_rtcm_beside_it():
    content = recorded("logs/galway-no-sbas.ubx.gz", 60_000)
    rtcm_first = sample("msm7")[:5000] + content
    assert issubclass(recognise(content), BinaryDecoder)
    assert recognise(content).name == recognise(rtcm_first).name == "UBX"
    decoder = AutoDecoder(hints("msm7"))
    fed(decoder, rtcm_first, [500])
    assert decoder.decoder.name == "UBX"

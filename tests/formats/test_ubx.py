import numpy as np
import pytest
from pyubx2 import UBXReader

from sbasd.formats.ubx import UbxDecoder
from sbasd.gnss.constants import L1_WAVELENGTH_M, L2_WAVELENGTH_M
from sbasd.gnss.smoothing import Smoother
from sbasd.sbas.frame import SbasFrame
from tests.formats.decoding import epochs, fed, only
from tests.formats.frames import START_S, message, rawx, rawx_signal, sfrbx
from tests.formats.samples import sample


def decode(*frames):
    decoder = UbxDecoder()
    return fed(decoder, b"".join(frames)), decoder


def ending_at(tow_s, prn=136):
    return message(START_S + tow_s - 1, prn)


def test_rawx_as_pyubx2_reads_it():
    frame = [frame for _, frame in UbxDecoder.frames_in(sample("ubx")) if frame[2:4] == b"\x02\x15"][-1]
    ours, theirs = epochs(decode(frame)[0]), vars(UBXReader.parse(frame))
    numbers = [f"{n:02d}" for n in range(1, theirs["numMeas"] + 1) if theirs[f"gnssId_{n:02d}"] == 0]
    assert np.isfinite(ours.code_m).sum() == len(numbers) > 5
    for n in numbers:
        assert ours.code_m[0, theirs[f"svId_{n}"] - 1] == theirs[f"prMes_{n}"]


def test_eight_or_nine_words_and_qzss():
    first, second = ending_at(100), ending_at(101)
    l1s = sfrbx(ending_at(103), system=5)
    events, _ = decode(rawx(100), l1s, sfrbx(first), rawx(101), sfrbx(second, ninth_word=[0xDEADBEEF]))
    assert only(SbasFrame, events) == [first, second]


def test_l5_and_repeats_are_dropped_and_counted():
    frames = [ending_at(tow_s) for tow_s in range(100, 106)]
    l5 = message(START_S, preamble=0x57)
    events, decoder = decode(
        *(rawx(tow_s) + sfrbx(l5, signal=1) + sfrbx(frame) * 2 for tow_s, frame in enumerate(frames, 100))
    )
    assert only(SbasFrame, events) == frames
    assert (decoder.counts["not_sbas_l1"], decoder.counts["duplicate_frames"]) == (6, 6)


@pytest.mark.parametrize(("prn", "kept"), [(119, False), (120, True), (139, True), (158, True), (159, False)])
def test_geo_prns(prn, kept):
    assert bool(only(SbasFrame, decode(rawx(100), sfrbx(ending_at(100, prn)))[0])) == kept


def test_a_frame_that_fails_its_crc_is_counted():
    frame = ending_at(100)
    events, decoder = decode(rawx(100), sfrbx(frame._replace(bits=frame.bits ^ 1 << 100)))
    assert (only(SbasFrame, events), decoder.counts["bad_crc"]) == ([], 1)


def test_a_tag_that_steps_back_a_millisecond():
    tags_s = [58.0, 59.0, 59.999, 60.999]
    events, _ = decode(*(rawx(tag_s, rawx_signal(5)) + sfrbx(ending_at(round(tag_s))) for tag_s in tags_s))
    assert epochs(events).time_s - START_S == pytest.approx(tags_s, abs=1e-6)
    assert not epochs(events).slip.any()
    assert only(SbasFrame, events) == [ending_at(tow_s) for tow_s in range(58, 62)]


@pytest.mark.parametrize("interval_s", [0.1, 0.2, 1, 5, 30])
@pytest.mark.parametrize("delay_s", [0.15, 0.65, 0.95])
def test_frames_keep_their_time_at_any_rate_of_epochs(interval_s, delay_s):
    stream = [(n * interval_s, rawx(100 + n * interval_s)) for n in range(round(60 / interval_s) + 1)]
    stream += [(second + delay_s, sfrbx(ending_at(100 + second))) for second in range(60)]
    events, _ = decode(*(frame for _, frame in sorted(stream)))
    assert only(SbasFrame, events) == [ending_at(100 + second) for second in range(60)]


@pytest.mark.parametrize("resumes_s", [160, 161, 162])
def test_a_frame_after_a_gap_does_not_get_a_time_from_before_it(resumes_s):
    before, after = ending_at(100), ending_at(resumes_s + 1)
    stream = rawx(100), sfrbx(before), sfrbx(ending_at(resumes_s)), rawx(resumes_s + 1), sfrbx(after)
    events, decoder = decode(*stream)
    assert (only(SbasFrame, events), decoder.counts["untimed_frames"]) == ([before, after], 1)


def test_frames_without_measurements_are_not_timed():
    events, decoder = decode(rawx(100, week=0), sfrbx(ending_at(100)))
    assert (events, decoder.counts["untimed_frames"]) == ([], 1)
    assert "RXM-RAWX" in decoder.problems[0]


def test_only_gps_l1_ca_and_l2_are_taken():
    others = [rawx_signal(7, system=system) for system in (1, 2, 3, 5, 6)] + [rawx_signal(8, signal=7)]
    signals = rawx_signal(5, 2.1e7, 1e8), rawx_signal(5, 2.1e7 + 3, 8e7, signal=3), rawx_signal(33), *others
    epoch = epochs(decode(rawx(100, *signals))[0])
    assert np.flatnonzero(np.isfinite(epoch.values).any(axis=(0, 1))).tolist() == [4]
    assert epoch.values[0, [0, 1, 4, 5], 4].tolist() == [2.1e7, 1e8 * L1_WAVELENGTH_M, 2.1e7 + 3, 8e7 * L2_WAVELENGTH_M]


def test_what_is_flagged_invalid_is_left_out():
    epoch = epochs(decode(rawx(100, rawx_signal(1, flags=1), rawx_signal(2, flags=2)))[0])
    assert np.isfinite(epoch.values[0, :2, :2]).tolist() == [[True, False], [False, True]]


@pytest.mark.parametrize(
    ("gap_s", "before", "after", "slips"),
    [
        (60, {"lock_ms": 16_000}, {"lock_ms": 32_000}, True),
        (1, {"lock_ms": 16_000}, {"lock_ms": 17_000}, False),
        (1, {"lock_ms": 16_000}, {"lock_ms": 15_000}, True),
        (1, {"lock_ms": 64_500}, {"lock_ms": 64_500}, False),
        (1, {"lock_ms": 0}, {"lock_ms": 0}, True),
        (1, {"flags": 7}, {"flags": 15}, True),
    ],
)
def test_slips_restart_smoothing(gap_s, before, after, slips):
    observations = epochs(decode(rawx(100, rawx_signal(1, **before)), rawx(100 + gap_s, rawx_signal(1, **after)))[0])
    assert observations.slip[1, 0] == slips
    assert Smoother(100).smooth(observations)[1][1, 0] == (0 if slips else gap_s)


def test_a_short_lock_at_the_start_of_a_stream_is_a_slip():
    first = epochs(decode(rawx(100, rawx_signal(1, lock_ms=4000), rawx_signal(2, lock_ms=11_000)))[0])
    assert first.slip[0, :2].tolist() == [True, False]

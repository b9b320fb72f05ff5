"""Files of different kinds and hours, replayed together."""

import random
from itertools import pairwise

import numpy as np
import pytest

from sbasd.engine.settings import Settings
from sbasd.engine.solutions import Mode
from sbasd.errors import DateNeeded, InputError
from sbasd.files import spool
from sbasd.files.discovery import find_inputs
from sbasd.files.messages import ordered_frames
from sbasd.files.recording import Recording
from sbasd.files.replay import Replay
from sbasd.formats.message_lines import ems_line
from sbasd.formats.sisnet import sisnet_line
from sbasd.formats.ubx import UbxDecoder
from sbasd.gnss.constants import L1_WAVELENGTH_M, LIGHT_MILLISECOND_M
from sbasd.gnss.ephemeris import Ephemeris
from sbasd.gnss.observations import Observations
from sbasd.gnss.time import DAY_S, WEEK_S, midnight_s
from sbasd.sbas.frame import SbasFrame
from tests.formats.decoding import decoded, epochs, only, recorded
from tests.formats.frames import message, rawx, rawx_signal, sfrbx
from tests.formats.test_unpack import zipped
from tests.support.needs import PARIS_XYZ, data, paris_sky
from tests.support.rtcm import RtcmEncoder


def opened(*paths, aux=()):
    return Recording(find_inputs(paths, aux))


def solved(recording, **settings):
    """Rows of time, mode, position, HPL and VPL."""
    replay = Replay(recording, Settings(**settings), PARIS_XYZ)
    return np.vstack([np.c_[block.time_s, block.mode, block.xyz_m, block.hpl_m, block.vpl_m] for block in replay])


def same(rows, others, within_m=0.0):
    assert (rows[:, 1] == Mode.PA).mean() > 0.5
    return rows.shape == others.shape and np.allclose(rows, others, rtol=0, atol=within_m, equal_nan=True)


@pytest.fixture
def file(tmp_path):
    def write(content):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture(scope="module")
def log():
    """The first twenty minutes of the Paris receiver stream."""
    content = recorded("egnos-paris/opmt-1hz-0150.ubx", 440_000)
    return content[: UbxDecoder.frames_in(content)[-1][0]]


@pytest.fixture(scope="module")
def events(log):
    return decoded(log)[0]


@pytest.fixture(scope="module")
def rinex():
    """The header of the Paris day, and its epochs, 120 an hour."""
    header, *body = recorded("egnos-paris/opmt1610.16o").split(b"\n 16  6  9 ")
    return header, [b"\n 16  6  9 " + text for text in body]


def part(rinex, first, last):
    return rinex[0] + b"".join(rinex[1][first:last]) + b"\n"


def as_rawx(observations):
    for time_s, values in zip(observations.time_s.tolist(), observations.values, strict=True):
        signals = [
            rawx_signal(prn, code_m, phase_m / L1_WAVELENGTH_M, lock_ms=64_500)
            for prn, (code_m, phase_m) in enumerate(values[:2].T.tolist(), 1)
            if code_m > 0
        ]
        yield time_s, rawx(time_s % WEEK_S, *signals, week=int(time_s // WEEK_S))


def test_hourly_files_in_any_order_overlapping_or_not(rinex, file):
    whole = solved(opened(file(part(rinex, 0, 360)), *paris_sky(range(3))))
    paths = [file(part(rinex, *span)) for span in [(0, 120), (100, 250), (240, 300), (300, 360), (130, 140)]]
    lines = (recorded("egnos-paris/h01.ems") + recorded("egnos-paris/h02.ems")).splitlines(keepends=True)
    paths += [*paris_sky([0, 1]), file(b"".join(lines[3000:][::-1])), file(recorded("egnos-paris/brdc1610.16n"))]
    for seed in range(2):
        random.Random(seed).shuffle(paths)
        recording = opened(*paths)
        assert same(solved(recording), whole)
        assert recording.warnings() == []
        assert (recording.counts["repeated_epochs"], recording.counts["repeated_frames"]) == (40, 600)


def test_messages_parked_on_disk_give_the_same(monkeypatch):
    paths = paris_sky([1, 0])
    in_memory = list(ordered_frames(opened(*paths)))
    monkeypatch.setattr(spool, "_MOST_IN_MEMORY", 4000)
    assert list(ordered_frames(opened(*paths))) == in_memory
    assert [frame.time_s - in_memory[0].time_s for frame in in_memory] == list(range(7200))


def test_a_receivers_log_in_overlapping_pieces(log, file):
    cuts = [0, 150_001, 290_002, len(log)]
    pieces = [file(log[max(0, start - 20_000) : end]) for start, end in pairwise(cuts)]
    assert same(solved(opened(*reversed(pieces))), solved(opened(file(log))))


def test_a_zip_of_a_whole_day(rinex, file, tmp_path):
    paths = file(part(rinex, 0, 120)), *paris_sky([0])
    archive = file(zipped({"README": b"Read me", **{path.name: path.read_bytes() for path in paths}}))
    recording = opened(archive)
    assert same(solved(recording), solved(opened(*paths)))
    assert recording.warnings() == [f"{archive}: README: in no known format, and passed over"]
    assert archive in [source.paths[0] for source in find_inputs([tmp_path])]


def test_rinex_with_another_receivers_log(log, events, file):
    """Tromso's ranges under the messages that Paris heard."""
    tromso, navigation = data("egnos-paris/model-tromso.rnx"), data("egnos-paris/brdc1610.16n")
    recording = opened(file(log), tromso, navigation)
    messages = file("".join(map(ems_line, only(SbasFrame, events))))
    rows, expected = solved(recording), solved(opened(tromso, messages, navigation))
    # A GEO in a message file has rows from the start, and one in a log from when it is heard.
    assert np.allclose(rows, expected[-len(rows) :], rtol=0, atol=1e-4, equal_nan=True)
    assert (rows[:, 1] == Mode.PA).sum() > 20
    assert np.nanmin(rows[:, 4]) > 5.9e6
    assert "messages and ephemerides only" in recording.warnings()[0]


def test_a_real_base_station_with_a_real_receivers_messages():
    base, receiver = data("logs/sydney-base-msm7.rtcm3"), data("logs/msas-sydney.ubx")
    steps = list(opened(receiver, base).steps())
    assert sum(len(step.observations) for step in steps if step.observations) == 2215  # the base's
    assert sum(len(only(SbasFrame, step.events)) for step in steps) == 4126


def test_rtcm_with_a_sisnet_log_and_a_second_mount_for_ephemerides(events, file):
    observations, frames = only(Observations, events), only(SbasFrame, events)
    orbits = file(RtcmEncoder().encode(only(Ephemeris, events)))
    ubx = file(b"".join(frame for _, frame in as_rawx(epochs(events))))
    expected = solved(opened(ubx, orbits, file("".join(map(ems_line, frames)))))
    rows = solved(opened(file(RtcmEncoder().encode(observations)), orbits, file(b"".join(map(sisnet_line, frames)))))
    assert same(rows, expected, within_m=0.005)


def test_rtcm_takes_its_week_from_other_files_only_if_they_tell_one(events, file):
    undated = file(RtcmEncoder().encode(only(Observations, events)[:5]))
    first = only(SbasFrame, events)[0]
    assert opened(undated, file(ems_line(first))).start_s == epochs(events).time_s[0]
    with pytest.raises(DateNeeded, match=rf"{undated.name}: .*--date"):
        opened(undated, file(ems_line(first) + ems_line(message(first.time_s + 20 * DAY_S, 120))))


def test_a_ten_bit_week_takes_the_era_of_the_other_files(file):
    old = message(midnight_s(2003, 5, 1), 120)
    inputs = find_inputs([file(sisnet_line(old._replace(time_s=old.time_s + 3))), file(ems_line(old))])
    inputs[0].hints.geo_prn = 120
    assert [frame.time_s - old.time_s for frame in ordered_frames(Recording(inputs))] == [0, 3]


def test_two_receivers_are_not_taken_for_one(log, events, file):
    other = epochs(events)
    other.values[:, 0] += np.arange(32) * 3.0
    paths = file(log), file(b"".join(frame for _, frame in as_rawx(other)))
    with pytest.raises(InputError, match=r"0.dat and .*1.dat hold different measurements.*--aux"):
        solved(opened(*paths))
    assert same(solved(opened(paths[0], aux=paths[1:])), solved(opened(paths[0])))


def test_two_stations_rinex_files_are_refused():
    with pytest.raises(InputError, match=r"its antenna is 3\d{3} m from"):
        opened(data("formats/07590920.05o"), data("formats/30400920.05o"))


def test_sources_of_one_geo_back_each_other_up_and_a_difference_is_reported(events, file):
    frames = only(SbasFrame, events)[:100]
    differing = message(frames[60].time_s, 120)
    recording = opened(
        file("".join(map(ems_line, frames[::2]))), file("".join(map(ems_line, [differing, *frames[1::2]])))
    )
    assert list(ordered_frames(recording)) == frames
    (warning,) = recording.warnings()
    assert "PRN 120 at 2016-06-09T01:50:59" in warning


def test_one_epoch_with_a_wild_time_costs_nothing_else(events, file):
    stream = [frame for _, frame in as_rawx(epochs(events))]
    last_of_chunk = int(np.searchsorted(np.cumsum([len(frame) for frame in stream]), 256 * 1024 - 100))
    wild = [*stream[:last_of_chunk], rawx(0, week=2300), *stream[last_of_chunk:]]
    rows, clean = (solved(opened(file(b"".join(frames)), *paris_sky([1, 2]))) for frames in (wild, stream))
    assert same(rows[:-1], clean)


@pytest.mark.parametrize(
    ("names", "settings", "cause"),
    [
        (["formats/07590920.05o", "formats/07590920.05n", "egnos-paris/h00.ems"], {}, "2005-04-02.*PRN 120 from 2016"),
        (["logs/msas-japan.gps"], {"geos": (120,)}, "of PRN 120 cover.*2008-05-26.*PRN 129 from 2008"),
        (["logs/novatel-range.gps"], {}, "no SBAS messages"),
        (["egnos-paris/h00.ems"], {}, "no GPS measurements"),
        (["asia/model-japan.rnx", "asia/046r_sbas.txt.gz"], {"geos": (137,)}, "no GPS ephemerides"),
    ],
)
def test_inputs_that_do_not_belong_together(names, settings, cause):
    with pytest.raises(InputError, match=cause):
        solved(opened(*map(data, names)), **settings)


@pytest.mark.parametrize("rate_hz", [5, 10])
def test_a_fast_receiver(rate_hz, events, file):
    slow = epochs(events).take(np.arange(400, 520))
    fast = Observations.blank(slow.time_s[0] + np.arange((len(slow) - 3) * rate_hz) / rate_hz + 1)
    second, fraction = np.divmod(np.arange(len(fast)), rate_hz)
    f = (fraction / rate_hz)[:, None, None]
    before, at, after = (slow.values[second + step] for step in range(3))
    fast.values[:] = at + f * (after - before) / 2 + f * f * (after - 2 * at + before) / 2

    def replayed(observations):
        frames = [f for f in only(SbasFrame, events) if fast.time_s[0] <= f.time_s + 1 < fast.time_s[-1]]
        stream = sorted([*as_rawx(observations), *((frame.time_s + 1.15, sfrbx(frame)) for frame in frames)])
        recording = opened(file(b"".join(frame for _, frame in stream)), *paris_sky([1]))
        rows = solved(recording)
        assert (recording.warnings(), recording.counts["repeated_frames"]) == ([], len(frames))
        return rows

    rows = replayed(fast)
    assert np.allclose(rows[:, 0], fast.time_s, rtol=0, atol=1e-6)
    assert (rows[:, 1] == Mode.PA).all()
    each_second = replayed(fast.take(np.arange(0, len(fast), rate_hz)))
    assert same(rows[::rate_hz], each_second, within_m=0.1)


@pytest.mark.parametrize("in_phase_too", [False, True])
def test_a_millisecond_added_to_every_code(in_phase_too, events, file):
    def replayed(observations):
        return solved(opened(file(b"".join(frame for _, frame in as_rawx(observations))), *paris_sky([1])))

    steady, stepped = (epochs(events).take(np.arange(300, 500)) for _ in range(2))
    stepped.values[100:, : 1 + in_phase_too] += LIGHT_MILLISECOND_M
    assert same(replayed(stepped), replayed(steady), within_m=0.002)

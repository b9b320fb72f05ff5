import io

import numpy as np
import pytest
from pyrtcm import RTCMReader

from sbasd.errors import DateNeeded
from sbasd.formats.decoder import Hints
from sbasd.formats.events import AntennaPosition
from sbasd.formats.rtcm import MOST_UNDATED, RtcmDecoder
from sbasd.gnss.constants import LIGHT_MILLISECOND_M
from sbasd.gnss.ephemeris import Ephemeris
from sbasd.gnss.observations import Observations
from sbasd.gnss.time import DAY_S, WEEK_S, gps_iso, midnight_s
from tests.formats.decoding import decoded, epochs, fed, only, recorded
from tests.formats.frames import START_S
from tests.support.rtcm import RtcmEncoder, rtcm_frame


def msm7(time_s, prns=(5,), more_follows=False):
    values = Observations.blank([time_s]).values[0]
    values[:2, [prn - 1 for prn in prns]] = 2.1e7
    return RtcmEncoder().msm7(time_s, values, more_follows)


def decoder_near(time_s=START_S):
    return RtcmDecoder(Hints(near_time_s=time_s))


def closing(kind=1087):
    return rtcm_frame([(kind, 12), (0, 12), (0, 30), (0, 1), (0, 114)])


@pytest.mark.parametrize("end", ["closing message", "next epoch", "pause", "end"])
def test_an_epoch_that_says_more_follows_comes_out(end):
    decoder = decoder_near()
    assert decoder.feed(msm7(START_S + 100, more_follows=True)) == []
    events = {
        "closing message": lambda: decoder.feed(closing()),
        "next epoch": lambda: decoder.feed(msm7(START_S + 101, more_follows=True)),
        "pause": decoder.flush,
        "end": decoder.finish,
    }[end]()
    assert epochs(events).time_s.tolist() == [START_S + 100]


def test_an_epoch_may_span_messages_and_comes_out_once():
    stream = msm7(START_S + 100, [1, 2], more_follows=True) + msm7(START_S + 100, [3]) + closing()
    epoch = epochs(fed(decoder_near(), stream + msm7(START_S + 100, [4])))
    assert np.flatnonzero(np.isfinite(epoch.code_m)).tolist() == [0, 1, 2]


def test_with_no_date_it_asks_for_one():
    with pytest.raises(DateNeeded, match="--date"):
        fed(RtcmDecoder(), msm7(START_S + 100))


def test_the_wait_for_a_date_is_bounded():
    pair = msm7(START_S + 100) + msm7(START_S + 101)
    with pytest.raises(DateNeeded):
        RtcmDecoder().feed(pair * (MOST_UNDATED // 2 + 1))


@pytest.mark.parametrize("turn_s", [DAY_S, WEEK_S])
@pytest.mark.parametrize("hint_off_s", [-3 * DAY_S, 0, 3 * DAY_S])
def test_midnight_and_the_turn_of_the_week(turn_s, hint_off_s):
    times_s = [START_S + turn_s + step for step in range(-2, 3)]
    events = fed(decoder_near(times_s[0] + hint_off_s), b"".join(map(msm7, times_s)))
    assert epochs(events).time_s.tolist() == times_s


def test_a_long_stream_runs_on_from_its_hint():
    times_s = [START_S + day * DAY_S for day in range(20)]
    assert epochs(fed(decoder_near(), b"".join(map(msm7, times_s)))).time_s.tolist() == times_s


@pytest.mark.parametrize("clock", [None, (2015, 7, 9), (2015, 6, 19), (1980, 1, 6), (2000, 1, 1), (2026, 12, 1)])
def test_ephemerides_tell_the_week_whatever_the_clock_says(clock):
    hints = Hints(near_time_s=clock and midnight_s(*clock))
    events, _ = decoded(recorded("logs/sydney-base-msm7.rtcm3", 60_000), hints)
    assert gps_iso(epochs(events).time_s[0]) == "2015-06-29T01:22:40"


def test_a_live_stream_leaves_a_wrong_clock_at_its_first_ephemeris():
    decoder = decoder_near(midnight_s(2015, 7, 9))
    events = fed(decoder, recorded("logs/sydney-base-msm7.rtcm3", 60_000), [200])
    assert gps_iso(epochs(events).time_s[-1]).startswith("2015-06-29T01:2")
    assert "its own messages put it at 2015-06-29" in decoder.problems[0]


def test_a_mount_with_ephemerides_alone():
    content = recorded("logs/sydney-base-msm7.rtcm3", 60_000)
    frames = [frame for _, frame in RtcmDecoder.frames_in(content) if int.from_bytes(frame[3:5]) >> 4 == 1019]
    alone, mixed = (only(Ephemeris, decoded(stream)[0]) for stream in (b"".join(frames), content))
    assert [ephemeris[1:] for ephemeris in alone] == [ephemeris[1:] for ephemeris in mixed] != []


@pytest.mark.parametrize("log", ["canberra-msm4.rtcm3", "legacy-1004.rtcm3"])
def test_the_antenna_as_pyrtcm_reads_it(log):
    content = recorded(f"logs/{log}", 80_000)
    theirs = next(parsed for _, parsed in RTCMReader(io.BytesIO(content)) if parsed.identity in ("1005", "1006"))
    (ours,) = only(AntennaPosition, fed(decoder_near(), content))
    assert ours.xyz_m == pytest.approx((theirs.DF025, theirs.DF026, theirs.DF027), abs=1e-6)
    assert ours.origin == f"RTCM {theirs.identity}"


@pytest.mark.parametrize("level", [4, 5, 6, 7])
def test_each_msm_as_pyrtcm_reads_it(level):
    fine, with_rates = level >= 6, level in (5, 7)
    fields = [(1070 + level, 12), (0, 12), (100_000, 30), (0, 19), (1 << 59, 64), (1 << 30, 32), (1, 1)]
    fields += [(70, 8), (0, 4 * with_rates), (300, 10), (-200, 14 * with_rates)]
    fields += [(-1234, 20 if fine else 15), (56789, 24 if fine else 22), (9, 10 if fine else 4), (0, 1)]
    frame = rtcm_frame([*fields, (41, 10 if fine else 6), (77, 15 * with_rates)])
    theirs, ours = vars(RTCMReader.parse(frame)), epochs(fed(decoder_near(), frame))
    code, phase, cn0 = (theirs[f"DF{n}_01"] for n in ((405, 406, 408) if fine else (400, 401, 403)))
    rough_ms = theirs["DF397_01"] + theirs["DF398_01"]
    expected = (rough_ms + code) * LIGHT_MILLISECOND_M, (rough_ms + phase) * LIGHT_MILLISECOND_M, cn0
    assert ours.values[0, [0, 1, 3], 4] == pytest.approx(expected, abs=1e-4)


def test_1002_and_its_phase_that_wraps():
    def legacy(tow_ms, lead_m):
        head = [(1002, 12), (0, 12), (tow_ms, 30), (0, 1), (1, 5), (0, 4)]
        return rtcm_frame([*head, (5, 6), (0, 1), (50_000, 24), (lead_m / 0.0005, 20), (127, 7), (70, 8), (180, 8)])

    ours = epochs(fed(decoder_near(), legacy(100_000, 142.0) + legacy(101_000, 143.0 - 1500 * 0.190293672798)))
    assert ours.code_m[:, 4] == pytest.approx([70 * LIGHT_MILLISECOND_M + 1000] * 2, abs=1e-6)
    assert (ours.phase_m - ours.code_m)[:, 4] == pytest.approx([142, 143], abs=0.001)

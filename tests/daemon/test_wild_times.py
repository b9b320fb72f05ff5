"""Data whose time is wrong, or that is slow, in a live stream."""

import struct

import pytest

from sbasd.formats.ubx import RAWX, checksum
from sbasd.gnss.observations import Observations
from sbasd.gnss.time import WEEK_S
from sbasd.sbas.frame import SbasFrame
from sbasd.service.cadence import Cadence
from sbasd.service.wild_times import WildTimeFilter
from sbasd.simulator.scenario import Scenario
from tests.support.daemon import Daemon, TcpFeed
from tests.support.simulated import stream

T0 = 1_400_000_000


def epoch(offset_s):
    return Observations.blank([T0 + offset_s])


def frame(offset_s):
    return SbasFrame(T0 + offset_s, 120, 0)


def offsets_s(events):
    return [float(event.time_s[0] if isinstance(event, Observations) else event.time_s) - T0 for event in events]


@pytest.mark.parametrize("make", [epoch, frame])
@pytest.mark.parametrize("wild_s", [30, 3600, 1024 * WEEK_S, -3600, -WEEK_S])
def test_a_wrong_time_is_dropped(make, wild_s):
    wild_times = WildTimeFilter()
    assert offsets_s(wild_times.sift([*map(make, (0, 1, wild_s, wild_s - 1, 2, 3))], 0)) == [0, 1, 2, 3]
    assert wild_times.dropped == 2


@pytest.mark.parametrize("times_s", [(0, 1, 900, 901, 902, 903, 904), (0, 30, 60, 90, 120), (900, 0, 1, 2, 3, 4)])
def test_a_gap_or_a_slow_stream_played_fast_loses_nothing(times_s):
    wild_times = WildTimeFilter()
    assert offsets_s(wild_times.sift([*map(epoch, times_s)], 0)) == list(times_s)


def test_a_gap_that_the_clock_explains_delays_nothing_and_another_not_for_ever():
    wild_times = WildTimeFilter()
    wild_times.sift([epoch(0)], 0)
    assert offsets_s(wild_times.sift([epoch(500)], 499)) == [500]
    assert wild_times.sift([epoch(900)], 500) == []
    assert offsets_s(wild_times.give_in(500 + wild_times.patience_s)) == [900]


def test_a_slow_stream_is_not_taken_for_a_stopped_one():
    cadence = Cadence()
    for interval_s in (float("inf"), 30, 90, 30, 60):
        cadence.note(interval_s)
        assert 30 < cadence.patience_s(10) <= 75 and cadence.slow_interval_s == 30
    for interval_s in (1, 1, 50):
        cadence.note(interval_s)
    assert (cadence.patience_s(10), cadence.slow_interval_s) == (10, 0)


def dated_later(second, by_s):
    data = bytearray(second)
    start = data.index(b"\xb5\x62" + RAWX)
    end = start + 6 + struct.unpack_from("<H", data, start + 4)[0]
    struct.pack_into("<d", data, start + 6, struct.unpack_from("<d", data, start + 6)[0] + by_s)
    data[end : end + 2] = checksum(data[start + 2 : end])
    return bytes(data)


def test_a_receivers_wrong_time_does_not_hide_the_mi_that_follows(broker, subscriber, episode):
    with TcpFeed() as receiver, Daemon("run", receiver.url, "--broker", broker.url, *episode.position):
        receiver.write(episode[:290] + dated_later(episode[290:291], 900) + episode[291:350])
        subscriber.wait("solution", tow=episode.last_tow(episode.over))
        assert subscriber.wait("alerts", kind="mi")["tow"] == episode.last_tow(slice(0, 311))
        subscriber.wait("status", lambda status: status["sources"][0]["counts"].get("wild_times"))
    assert max(solution["tow"] for solution in subscriber.payloads("solution")) == episode.last_tow(episode.over)
    subscriber.validate()


def test_a_wrong_week_in_the_archive_does_not_silence_the_station(broker, subscriber, episode, tmp_path):
    later = Scenario(start_s=Scenario.start_s + 9 * WEEK_S)
    with TcpFeed() as receiver:
        for scenario, data in ((later, b"".join(stream(later, 30))), (episode.scenario, episode[:30])):
            with Daemon("run", receiver.url, "--broker", broker.url, "--data-dir", tmp_path) as daemon:
                receiver.write(data)
                subscriber.wait("solution", week=scenario.start_s // WEEK_S, tow=episode.last_tow(slice(0, 30)))
                daemon.stop()
            receiver.drop()

"""What the recordings of these receivers do not hold."""

import struct

import pytest

from sbasd.formats.novatel import NovatelDecoder
from sbasd.formats.sbf import SbfDecoder
from sbasd.gnss.constants import L2_WAVELENGTH_M
from sbasd.gnss.ephemeris import Ephemeris
from sbasd.gnss.observations import Observations
from tests.formats.decoding import decoded, epochs, fed, only, recorded
from tests.formats.frames import START_S, message, novatel, sbf, words


def geo_raw(frame, svid):
    return sbf(4020, frame.time_s + 1 - START_S, struct.pack("<6B8I", svid, 1, 0, 24, 0, 0, *words(frame)))


def meas_epoch(flags=0, antenna=0, week=2300):
    """G05 at 21000 km, and its L2 code 2.5 m shorter."""
    first = struct.pack("<BBBBI4xHbBHBB", 0, antenna << 5, 5, *divmod(21_000_000_000, 2**32), 0, 0, 140, 500, 0, 1)
    further = struct.pack("<BBBBbBHH2x", antenna << 5 | 2, 254, 140, 7, 0, 0, 65536 - 2500, 1500)
    return sbf(4027, 100, bytes([1, 20, 12, flags, 0, 0]) + first + further, week)


@pytest.mark.parametrize(("svid", "prn"), [(120, 120), (140, 140), (198, 141), (215, 158)])
def test_sbf_geo_numbers(svid, prn):
    frame = message(START_S + 100, prn)
    assert fed(SbfDecoder(), geo_raw(frame, svid)) == [frame]


def test_sbf_offsets_of_further_signals_are_signed():
    epoch = epochs(fed(SbfDecoder(), meas_epoch()))
    assert (epoch.code_m[0, 4], epoch.l2_code_m[0, 4], epoch.cn0_dbhz[0, 4]) == (2.1e7, 2.1e7 - 2.5, 45)
    assert epoch.l2_phase_m[0, 4] == pytest.approx(2.1e7 - 2.5 + 1.5 * L2_WAVELENGTH_M, abs=1e-6)


def test_sbf_second_antenna_and_unknown_time_are_passed_over():
    assert not (epochs(fed(SbfDecoder(), meas_epoch(antenna=1))).values > 0).any()
    assert fed(SbfDecoder(), meas_epoch(week=0xFFFF)) == []


@pytest.mark.parametrize(
    ("kind", "frame", "advice"),
    [
        (SbfDecoder, meas_epoch(flags=0x80), "scrambles"),
        (SbfDecoder, sbf(4109, 100, bytes(20)), "log MeasEpoch"),
        (NovatelDecoder, novatel(2050, 100, bytes(20)), "log RANGEB"),
    ],
    ids=["scrambled", "Meas3", "RANGECMP4"],
)
def test_measurements_that_cannot_be_read_are_named(kind, frame, advice):
    decoder = kind()
    assert fed(decoder, frame) == []
    assert advice in decoder.problems[0]


@pytest.mark.parametrize("log", ["egnos-septentrio.sbf", "msas-japan.gps"])
def test_an_ephemeris_does_not_count_for_an_epoch_that_came_before_it(log):
    epoch_s, checked = 0, 0
    for event in decoded(recorded(f"logs/{log}"))[0]:
        if isinstance(event, Observations):
            epoch_s = event.time_s[0]
        elif isinstance(event, Ephemeris) and epoch_s:
            assert epoch_s < event.time_s < epoch_s + 2
            checked += 1
    assert checked


def test_novatel_sbas_logs():
    frames = [message(START_S + 100 + n, 150) for n in range(4)]
    content = [(frame.bits >> 24 << 6).to_bytes(29) for frame in frames]
    stream = (
        novatel(287, 100, struct.pack("<III32s", 0, 150, 62, content[0]))
        + novatel(973, 101, struct.pack("<III32s", 0, 150, 62, content[1]))
        + novatel(2185, 102, struct.pack("<IIB7x32s", 150, 0, 1, content[2]))
        + novatel(2185, 103, struct.pack("<IIB7x32s", 150, 0, 2, content[3]))
    )
    decoder = NovatelDecoder()
    assert fed(decoder, stream) == frames[:3]
    assert decoder.counts["not_sbas_l1"] == 1


def test_novatel_takes_each_epoch_once_and_of_the_first_antenna():
    def ranges(tow_s, code_m, **header):
        return novatel(43, tow_s, struct.pack("<IH2xd4xd8xffI", 1, 5, code_m, -1e8, 45, 500, 0x1C00), **header)

    stream = ranges(99, 1e7, time_status=20) + ranges(100, 2e7, flags=1) + ranges(100, 2.1e7) + ranges(100, 2.2e7)
    events = fed(NovatelDecoder(), b"<OK\r\n[COM1]" + stream)
    assert [epoch.code_m[0, 4] for epoch in only(Observations, events)] == [2.1e7]

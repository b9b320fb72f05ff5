"""EMS, .sbs, RINEX-B and SISNeT."""

import random

import pytest

from sbasd.errors import InputError
from sbasd.formats.decoder import Hints
from sbasd.formats.message_lines import ems_line, sbs_line
from sbasd.formats.rinex_sbas import rinex_b_header, rinex_b_record
from sbasd.formats.sisnet import expand_sinca, sisnet_line
from sbasd.gnss.klobuchar import Klobuchar
from sbasd.gnss.time import WEEK_S, gps_iso, midnight_s
from sbasd.sbas.frame import PREAMBLES, SbasFrame, with_crc
from tests.formats.decoding import decoded, only, recorded
from tests.formats.frames import START_S, message
from tests.formats.samples import sample

WRITERS = {
    "ems": lambda frames: "".join(map(ems_line, frames)).encode(),
    "sbs": lambda frames: "".join(map(sbs_line, frames)).encode(),
    "rinex-b": lambda frames: (rinex_b_header("test") + "".join(map(rinex_b_record, frames))).encode(),
    "sisnet": lambda frames: b"".join(map(sisnet_line, frames)),
}
FRAMES = [message(START_S - 5 + second, 158) for second in range(12)]  # across the turn of a week


def read(content, **hints):
    return decoded(content, Hints(**{"geo_prn": 158, **hints}))


@pytest.mark.parametrize("name", WRITERS)
def test_any_frames_come_back_as_written(name):
    rng = random.Random(name)

    def content():  # with runs of every length, for SISNeT's compression
        return int("".join(rng.choice("01") * rng.choice([1, 1, 3, 16, 70, 218]) for _ in range(218))[:218], 2)

    times_s = sorted(rng.sample(range(START_S - 200 * WEEK_S, START_S), 300))
    frames = [SbasFrame(time_s, 158, with_crc(PREAMBLES[time_s % 3] << 218 | content())) for time_s in times_s]
    assert read(WRITERS[name](frames + FRAMES))[0] == frames + FRAMES


@pytest.mark.parametrize(
    ("name", "shift_s"),
    [("ems", -1), ("ems", 1), ("sbs", -1), ("sbs", -2), ("rinex-b", 1), ("rinex-b", -1), ("sisnet", -1)],
)
def test_the_preamble_corrects_a_tag_that_is_off(name, shift_s):
    assert read(WRITERS[name]([frame._replace(time_s=frame.time_s + shift_s) for frame in FRAMES]))[0] == FRAMES


def test_tags_that_jitter_lose_nothing():
    shifted = [frame._replace(time_s=frame.time_s - (frame.time_s % 3 == 1)) for frame in FRAMES[1:]]
    assert read(WRITERS["sbs"](shifted))[0] == FRAMES[1:]


@pytest.mark.parametrize("name", ["ems", "rinex-b", "sisnet"])
def test_a_frame_that_fails_its_crc_is_named_and_costs_only_itself(name):
    events, decoder = read(WRITERS[name]([FRAMES[0], FRAMES[1]._replace(bits=FRAMES[1].bits ^ 1 << 99), *FRAMES[2:]]))
    assert events == [FRAMES[0], *FRAMES[2:]]
    assert decoder.problems == [f"line {7 if name == 'rinex-b' else 2}: the message fails its CRC"]
    assert decoder.counts["bad_crc"] == 1


def test_real_l5_frames_among_l1_are_dropped_and_counted():
    text = recorded("asia/046r_sbas.txt.gz", 400_000).rpartition(b"\n")[0]
    frames, decoder = read(text)
    assert len(frames) + decoder.counts["not_sbas_l1"] == text.count(b"\n") + 1
    assert decoder.counts["not_sbas_l1"] > 500
    assert len({frame[:2] for frame in frames}) == len(set(frames)) > 2000  # no two for one second
    assert not {frame.type for frame in frames} & set(range(29, 62))


def test_the_newer_ems_line():
    digits = FRAMES[6].container.hex()
    lines = [f"158 24 02 04 00 00 02.000000 {band} 0250 62 {digits}\n" for band in ("L1", "L5")]
    events, decoder = read("".join(lines).encode())
    assert (events, decoder.counts["not_sbas_l1"]) == ([FRAMES[6]], 1)


def test_rinex_b_from_glab_holds_what_the_ems_file_does():
    assert read(recorded("formats/h02.16b.gz"))[0] == read(recorded("egnos-paris/h02.ems"))[0] != []


def test_rinex_b_in_its_other_forms():
    first, second, third, fourth = (rinex_b_record(frame).splitlines() for frame in FRAMES[:4])
    lines = [first[0][:23], *first[1:], second[0].replace("32", "35"), second[1], second[2] + " 01 02 03"]
    lines += [third[0].replace("L1", "L5"), *third[1:], *fourth]
    events, decoder = read((rinex_b_header("test") + "\n".join(lines)).encode())
    assert (events, decoder.problems) == ([FRAMES[0], FRAMES[1], FRAMES[3]], [])


@pytest.mark.parametrize("lost", [0, 1, 2])
def test_rinex_b_with_a_line_lost(lost):
    lines = WRITERS["rinex-b"](FRAMES).splitlines(keepends=True)
    del lines[6 + lost]
    events, decoder = read(b"".join(lines))
    assert (events, decoder.counts["bad_lines"]) == ([FRAMES[0], *FRAMES[2:]], 1)


def test_real_sisnet_lines():
    content = recorded("formats/sisnet-egnos.txt")
    frames, _ = read(content, geo_prn=123)
    assert [(gps_iso(frame.time_s), frame.prn, frame.type) for frame in frames] == [
        ("2022-01-28T09:20:00", 123, 24),
        ("2022-01-28T09:20:02", 123, 3),
        ("2022-01-28T09:20:04", 123, 24),
        ("2022-01-28T09:20:06", 123, 3),
    ]
    assert [sisnet_line(frame).split(b",")[2:] for frame in frames] == [
        (line + b"\r\n").split(b",")[2:] for line in content.splitlines()
    ]


def test_real_sisnet_l5_lines_are_whole_but_not_l1():
    content = recorded("formats/sisnet-southpan-l5.txt")
    events, decoder = read(content)
    assert (events, +decoder.counts) == ([], {"not_sbas_l1": content.count(b"*MSG")})


@pytest.mark.parametrize(("near", "day"), [((2002, 6, 1), "2002-06-14"), ((2041, 9, 1), "2041-09-13")])
def test_a_date_settles_the_era_of_a_sisnet_week(near, day):
    assert gps_iso(read(recorded("formats/sisnet-egnos.txt"), near_time_s=midnight_s(*near))[0][0].time_s)[:10] == day


@pytest.mark.parametrize("body", [b"|4" + b"0/3C", b"0|00/40", b"0/000/40", b"0/3F", b"0/41", b"0/40|", b"0/4"])
def test_sinca_that_is_malformed(body):
    with pytest.raises(ValueError, match="64 hex digits"):
        expand_sinca(body)


def test_sisnet_checksum_and_other_answers():
    lines = [b"*AUTH\r\n*START\r\n*TXT,hello\r\n", sisnet_line(FRAMES[0], "GETMSG")]
    lines += [sisnet_line(FRAMES[1]._replace(bits=1)).replace(b"*40", b"*41")]
    lines += [b"*GPS_IONO,1.0E-08,2.0E-08,-6.0E-08,-1.0E-07,9.0E 04,1.0E 05,-6.5E 04,-5.0E 05\r\n"]
    events, decoder = read(b"".join(lines))
    assert only(SbasFrame, events) == FRAMES[:1]
    assert only(Klobuchar, events)[0].coefficients == (1e-8, 2e-8, -6e-8, -1e-7, 9e4, 1e5, -6.5e4, -5e5)
    assert decoder.problems == ["line 5: the line fails its checksum"]


def test_a_sisnet_log_names_its_geo_by_its_almanac_or_asks():
    frames = read(recorded("egnos-paris/h02.ems"))[0][:700]
    assert read(WRITERS["sisnet"](frames), geo_prn=None)[0] == frames
    with pytest.raises(InputError, match="--geo"):
        read(sample("sisnet")[:500], geo_prn=None)


def test_ems_lines_read_at_once_and_one_by_one_agree():
    lines, rng = sample("ems").splitlines(keepends=True)[:8], random.Random(3)
    for _ in range(600):
        line = bytearray(rng.choice(lines))
        line[rng.choice([rng.randrange(26), rng.randrange(len(line) - 1)])] = rng.choice(b"0123456789 Ax\0")
        at_once, one_by_one = (read(title + b"".join([*lines, line])) for title in (b"", b"A title\n"))
        assert (at_once[0], +at_once[1].counts) == (one_by_one[0], +one_by_one[1].counts)

"""Receivers in software that keep to the makers' command protocols. They give raw data only once told to."""

import logging

import pytest
from pyubx2 import GET, SET, UBX_CONFIG_DATABASE, UBXMessage, UBXReader

from sbasd.formats.ubx import UbxDecoder
from sbasd.gnss.observations import Observations
from sbasd.service.links import feed, serial_port
from sbasd.service.links.setup import dialogue
from tests.links.harness import NMEA, paris_seconds, paris_ubx, ubx_frame
from tests.links.peers import Device, Server
from tests.support.needs import data
from tests.support.waiting import wait_for

KEY_NAMES = {key.to_bytes(4, "little"): name for name, (key, _) in UBX_CONFIG_DATABASE.items()}


class Ublox:
    def __init__(self, has_keys, has_raw=True, sbas_on=False, port=3, baud=0):
        self.has_keys, self.has_raw, self.sbas_on = has_keys, has_raw, sbas_on
        self.port = UBXMessage("CFG", "CFG-PRT", GET, portID=port, baudRate=baud).payload
        self.settings, self.lose, self._seconds = [], 0, iter(paris_seconds())

    def __call__(self, written):
        replies = [self._reply(frame) for _, frame in UbxDecoder.frames_in(written)]
        return NMEA + b"".join(replies) + (next(self._seconds) if len(self.settings) >= 2 else b"")

    def _reply(self, frame):
        identity, payload, on = frame[2:4], frame[6:-2], int(self.sbas_on)
        ack, nak = ubx_frame(b"\x05\x01", identity), ubx_frame(b"\x05\x00", identity)
        if identity == b"\x0a\x04":
            return ubx_frame(identity, bytes(40))
        if identity == b"\x06\x8b":
            value = b"\xe8\x03" if KEY_NAMES[payload[4:]] == "CFG_RATE_MEAS" else bytes([on])
            return ubx_frame(identity, b"\1\0\0\0" + payload[4:] + value) + ack if self.has_keys else nak
        if not payload:
            gnss = bytes([0, 32, 32, 3, 0, 8, 16, 0, 1, 0, 1, 1, 1, 1, 3, 0, on, 0, 1, 1, 2, 4, 8, 0, 0, 0, 1, 1])
            sbas = bytes([on, 3, 3, 0, 0x89, 0xA3, 7, 0])
            return ubx_frame(identity, {b"\x06\x00": self.port, b"\x06\x3e": gnss, b"\x06\x16": sbas}[identity]) + ack
        if self.lose:
            self.lose -= 1
            return b""
        if not self.has_raw:
            return nak
        self.settings.append(frame)
        return ack


class TextReceiver:
    def __init__(self, answer, log):
        self._answer, self._log, self._rest, self.commands = answer, data(log).read_bytes()[:20_000], b"", []

    def __call__(self, written):
        *lines, self._rest = (self._rest + written).split(b"\r")
        replies = b"".join(self._answer(line.strip().decode("latin-1"), self.commands) for line in lines)
        return replies + (self._log if len(self.commands) == 5 and lines else b"")


def septentrio(command, accepted):
    if command.startswith("set"):
        accepted.append(command)
        return f"$R: {command}\r\n  Done\r\nUSB2>".encode()
    return f"$R? {command}: Invalid command!\r\nUSB2>".encode() if command else b"USB2>"


def old_novatel(command, accepted):
    if not command.startswith(("log ", "sbascontrol ")) or "rawsbas" in command:
        return b"\r\n<ERROR:Invalid Message ID\r\n[COM1]" if command else b"[COM1]"
    accepted += [command] * ("version" not in command)
    return b"\r\n<OK\r\n[COM1]"


@pytest.fixture
def configured(own, run, tmp_path, caplog):
    caplog.set_level(logging.INFO, "sbasd")

    def start(receiver, words, query=""):
        device = own(Device(tmp_path / "gnss", receiver))
        running = run(device.url + query, configure=True)
        wait_for(lambda: words in caplog.text, lambda: caplog.text)
        return device, running

    return start


def keys_of(frame):
    message = UBXReader.parse(frame, msgmode=SET)
    assert (message.identity, message.ram, message.bbr, message.flash) == ("CFG-VALSET", 1, 0, 0)
    return {KEY_NAMES[frame[at : at + 4]]: frame[at + 4] for at in range(10, len(frame) - 2, 5)}


def test_a_9_series_is_set_up_in_ram_and_again_when_plugged_back(configured):
    receiver = Ublox(has_keys=True, port=1, baud=115200)
    device, running = configured(receiver, "u-blox set up")
    assert receiver.settings[0].hex(" ") == "b5 62 06 8a 09 00 00 01 00 00 a5 02 91 20 01 f3 66"
    assert [keys_of(frame) for frame in receiver.settings[1:]] == [
        {"CFG_MSGOUT_UBX_RXM_SFRBX_UART1": 1},
        {"CFG_SIGNAL_SBAS_ENA": 1, "CFG_SIGNAL_SBAS_L1CA_ENA": 1},
    ]
    running.wait(lambda: running.of(Observations))
    device.unplug()
    first, receiver.settings = receiver.settings, []
    device.plug()
    wait_for(lambda: receiver.settings == first)


def test_an_m8_keeps_its_other_settings_and_a_lost_request_is_repeated(configured):
    receiver = Ublox(has_keys=False)
    receiver.lose = 1
    configured(receiver, "u-blox set up")
    rawx, sfrbx, gnss, sbas = receiver.settings
    assert (rawx.hex(" "), sfrbx[6:-2]) == ("b5 62 06 01 03 00 02 15 01 22 70", b"\x02\x13\x01")
    gnss, sbas = UBXReader.parse(gnss, msgmode=SET), UBXReader.parse(sbas, msgmode=SET)
    assert (gnss.enable_01, gnss.gnssId_02, gnss.enable_02, gnss.enable_03) == (1, 1, 1, 0)
    assert (sbas.enabled, sbas.PRN123, sbas.PRN121) == (1, 1, 0)


@pytest.mark.parametrize("has_keys", [True, False])
def test_tracking_that_is_on_is_not_restarted(configured, has_keys):
    receiver = Ublox(has_keys, sbas_on=True)
    configured(receiver, "u-blox set up")
    assert len(receiver.settings) == 2


def test_a_receiver_that_restarts_on_an_open_line_is_set_up_again(configured, impatient, monkeypatch):
    monkeypatch.setattr(feed, "SILENCE_S", 1)
    receiver = Ublox(has_keys=True, sbas_on=True)
    configured(receiver, "u-blox set up")
    receiver.settings = []
    wait_for(lambda: len(receiver.settings) >= 2)


def test_a_refusal_is_reported(configured, impatient):
    _, running = configured(Ublox(has_keys=False, has_raw=False), "did not accept RXM-RAWX")
    assert "no raw measurements" in running.wait_problem("M8T")


def test_a_line_too_slow_for_raw_data_is_reported(configured):
    configured(Ublox(has_keys=False, port=1, baud=9600), "9600 baud is too slow")


def test_no_answer_is_reported_and_data_still_flows(configured, monkeypatch):
    monkeypatch.setattr(dialogue, "ANSWER_S", 0.1)
    _, running = configured(lambda _: paris_ubx(0, 1), "no u-blox, Septentrio or NovAtel receiver answered")
    assert running.of(Observations)
    assert not running.breaks


def test_a_silent_septentrio_at_an_unknown_rate(own, run, tmp_path, monkeypatch):
    monkeypatch.setattr(serial_port, "LISTEN_S", 0.3)
    receiver, device = TextReceiver(septentrio, "logs/egnos-septentrio.sbf"), own(Device(tmp_path / "gnss"))
    device.respond = lambda written: receiver(written) if device.is_at(9600) else b""
    running = run(f"{device.url}?baud=auto", configure=True)
    running.wait(lambda: running.of(Observations))
    assert receiver.commands == [
        "setDataInOut, USB2, , +SBF",
        "setSBFOutput, Stream9, USB2, MeasEpoch, sec1",
        "setSBFOutput, Stream10, USB2, GEORawL1+GPSRawCA+GPSNav+GPSIon, OnChange",
        "setSatelliteTracking, +SBAS",
        "setSignalTracking, +GEOL1",
    ]


def test_an_old_novatel_over_tcp(own, run):
    receiver = TextReceiver(old_novatel, "logs/msas-japan.gps")

    def serve(client):
        while written := client.recv(4096):
            client.sendall(receiver(written))

    running = run(f"tcp://{own(Server(serve)).address}", configure=True)
    running.wait(lambda: running.of(Observations))
    assert receiver.commands == [
        "log rangeb ontime 1",
        "log rawephemb onchanged",
        "log ionutcb onchanged",
        "log rawwaasframeb onnew",
        "sbascontrol enable auto",
    ]

"""RTKLIB's str2str as the caster. It listens on every interface, so this runs in a network of its own."""

import fcntl
import socket
import struct
import subprocess
import sys
from contextlib import ExitStack, closing

from tests.links.harness import Running, decoded, paris_ubx
from tests.links.peers import Server, unshared
from tests.support.needs import PARIS_XYZ, PROJECT, program
from tests.support.rtcm import RtcmEncoder
from tests.support.waiting import is_listening, wait_for

SIOCSIFFLAGS, UP = 0x8914, 1


def test_str2str_as_caster():
    paris_ubx()  # skips here if the recording is absent
    command = [*unshared("--map-root-user", "--net"), sys.executable, "-m", "tests.links.test_real_caster"]
    result = subprocess.run([*command, program("str2str")], cwd=PROJECT, capture_output=True, text=True, timeout=300)
    assert (result.returncode, result.stdout) == (0, "done\n"), result.stderr


def inside_the_namespace(str2str, stack):
    assert [name for _, name in socket.if_nameindex() if name.startswith(("eth", "en", "wl"))] == []
    with socket.socket() as control:
        fcntl.ioctl(control, SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", UP))
    receiver = stack.enter_context(closing(Server(lambda client: None)))

    def start_caster():
        receiver.clients.clear()
        mount = "ntripc://me:s3cret@:2101/OPMT00FRA0:Paris;RTCM 3;1077(1)"
        caster = subprocess.Popen([str2str, "-in", f"tcpcli://{receiver.address}", "-out", mount, "-s", "0"])
        stack.callback(caster.wait)
        stack.callback(caster.kill)
        wait_for(lambda: receiver.clients and is_listening(2101), "str2str")
        return caster

    def client(url):
        return stack.enter_context(closing(Running(url, position=PARIS_XYZ)))

    caster = start_caster()
    client("ntrip://me:wrong@127.0.0.1/OPMT00FRA0").wait_problem("refused access")
    misspelt = Running("ntrip://me:s3cret@127.0.0.1/OPMT")
    misspelt.wait_problem("no mountpoint OPMT, or its station is offline. The nearest names are OPMT00FRA0.")
    misspelt.close()

    running = client("ntrip://me:s3cret@127.0.0.1/OPMT00FRA0").wait_up()
    rtcm = RtcmEncoder().encode(decoded(paris_ubx(0, 60)))
    receiver.clients[0].sendall(rtcm)
    running.expect(decoded(rtcm))
    caster.kill()
    running.wait(lambda: running.breaks)
    start_caster()
    running.wait_up()
    receiver.clients[0].sendall(paris_ubx(60, 120))
    running.expect(decoded(rtcm) + decoded(paris_ubx(60, 120)))
    assert running.recorded == rtcm + paris_ubx(60, 120)


if __name__ == "__main__":
    with ExitStack() as to_close:
        inside_the_namespace(sys.argv[1], to_close)
    print("done")

"""The daemon against brokers that die, stall, or ask for credentials."""

import json
import signal
import socket
import subprocess
import threading
from urllib.request import urlopen

import pytest

from tests.support.commands import sbasd
from tests.support.daemon import Daemon, TcpFeed
from tests.support.mqtt import Mosquitto, Subscriber
from tests.support.needs import PROJECT, program
from tests.support.waiting import free_port, is_listening, wait_for


def metric(port, name):
    with urlopen(f"http://127.0.0.1:{port}/metrics") as answer:
        lines = answer.read().decode().splitlines()
    return sum(float(line.split()[-1]) for line in lines if name in line and not line.startswith("#"))


def test_alerts_outlive_a_broker_killed_during_an_episode(broker, subscriber, episode, tmp_path):
    options = ("--broker", broker.url, "--data-dir", tmp_path / "data", *episode.position)
    with TcpFeed() as receiver, Daemon("run", receiver.url, *options) as daemon:
        receiver.write(episode[episode.quiet] + episode[episode.misleading])
        raised = subscriber.wait("alerts", kind="mi")
        subscriber.wait("ionosphere")
        broker.kill()
        receiver.write(episode[episode.over])
        daemon.wait_for_log("alert mi cleared")

        daemon.process.send_signal(signal.SIGSTOP)  # so that the subscriber is back first
        broker.start()
        with Subscriber(broker.port) as returned:
            daemon.process.send_signal(signal.SIGCONT)
            cleared = returned.wait("alerts", kind="mi", state="cleared")
            returned.wait("status", broker_connected=True)
            returned.wait("ionosphere")
        assert cleared["id"] == raised["id"]
        with Subscriber(broker.port) as newcomer:
            assert newcomer.wait("status")["online"]
            assert "mi" not in [alert["kind"] for alert in newcomer.wait("alerts/active")["alerts"]]
            assert newcomer.wait("ionosphere")["points"]
            assert all(heard.retained for heard in newcomer.heard[:3])


def test_the_last_will_says_offline_after_kill_9(broker, subscriber):
    with TcpFeed() as receiver, Daemon("run", receiver.url, "--broker", broker.url, "--prefix", "a/b") as daemon:
        assert subscriber.wait("status", online=True)["awaiting"] == ["GPS measurements", "SBAS messages"]
        daemon.kill()
        subscriber.wait("status", online=False, state="offline")
    assert subscriber.validate(prefix="a/b") == {"a/b/station/status", "a/b/station/alerts/active"}


@pytest.mark.parametrize("answer", [b"", b"\x20\x02\x00\x00"], ids=["silent", "accepts and then reads nothing"])
def test_a_broker_that_never_acknowledges_stalls_nothing(answer, episode, tmp_path):
    connections, http = [], free_port()
    with socket.create_server(("127.0.0.1", 0)) as listener, TcpFeed() as receiver:

        def accept():
            connections.append(listener.accept()[0])
            connections[0].sendall(answer)

        threading.Thread(target=accept, daemon=True).start()
        url = f"mqtt://127.0.0.1:{listener.getsockname()[1]}"
        options = ("--broker", url, "--http", http, "--data-dir", tmp_path / "data", *episode.position)
        with Daemon("run", receiver.url, *options) as daemon:
            receiver.write(episode[:])
            daemon.wait_for_log("alert mi cleared")
            wait_for(lambda: metric(http, 'sbasd_events_total{event="epochs"') == 400, "every epoch")
            assert metric(http, "sbasd_undelivered_alerts") >= 2
            daemon.stop()
    connections[0].close()

    with Mosquitto(tmp_path) as broker, Subscriber(broker.port) as subscriber, TcpFeed() as receiver:
        options = ("--broker", broker.url, "--data-dir", tmp_path / "data", *episode.position)
        with Daemon("run", receiver.url, *options):
            subscriber.wait("alerts", kind="mi", state="cleared")
    assert [alert["state"] for alert in subscriber.payloads("alerts", kind="mi")] == ["raised", "cleared"]


def make_certificates(directory):
    def openssl(line):
        subprocess.run([program("openssl"), *line.split()], cwd=directory, check=True, capture_output=True)

    new = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
    for name in ("ca", "stranger"):
        openssl(f"{new} -subj /CN={name} -addext keyUsage=keyCertSign -keyout {name}.key -out {name}.crt")
    for name in ("server", "client"):
        extensions = "-addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1"
        openssl(f"{new} -subj /CN={name} {extensions} -CA ca.crt -CAkey ca.key -keyout {name}.key -out {name}.crt")


def test_tls_with_a_client_certificate_and_a_check_of_the_brokers(tmp_path):
    make_certificates(tmp_path)
    port = free_port()
    settings = (
        f"allow_anonymous true\nlistener {port} 127.0.0.1\nrequire_certificate true\ncafile {tmp_path}/ca.crt\n"
        f"certfile {tmp_path}/server.crt\nkeyfile {tmp_path}/server.key"
    )
    with Mosquitto(tmp_path, settings) as broker, Subscriber(broker.port) as subscriber, TcpFeed() as receiver:
        run = ("run", receiver.url, "--broker", f"mqtts://127.0.0.1:{port}")
        identity = ("--broker-cert", tmp_path / "client.crt", "--broker-key", tmp_path / "client.key")
        with Daemon(*run, *identity, "--broker-ca", tmp_path / "stranger.crt") as daemon:
            daemon.wait_for_log("certificate verify failed")
        assert not subscriber.heard
        with Daemon(*run, *identity, "--broker-ca", tmp_path / "ca.crt"):
            subscriber.wait("status", online=True)


def test_the_example_access_list_lets_only_the_daemon_publish(tmp_path):
    passwords, secret = tmp_path / "passwords", tmp_path / "secret"
    passwords.touch(0o600)
    for user in ("sbasd", "viewer"):
        subprocess.run([program("mosquitto_passwd"), "-b", passwords, user, f"{user}-s3cret"], check=True)
    example = (PROJECT / "config/mosquitto.conf").read_text().replace("listener 1883 127.0.0.1", "")
    example = example.replace("/etc/mosquitto/sbasd.passwords", str(passwords))
    example = example.replace("/etc/mosquitto/sbasd.acl", str(PROJECT / "config/mosquitto.acl"))
    with (
        Mosquitto(tmp_path, example) as broker,
        Subscriber(
            broker.port, ["sbasd/#"], lambda client: client.username_pw_set("viewer", "viewer-s3cret")
        ) as viewer,
        TcpFeed() as receiver,
    ):
        forge = f"-h 127.0.0.1 -p {broker.port} -u viewer -P viewer-s3cret -q 1 -t sbasd/station/alerts -m forged"
        subprocess.run([program("mosquitto_pub"), *forge.split()], check=True, capture_output=True)
        secret.write_text("wrong-s3cret\n")
        url = f"mqtt://sbasd@127.0.0.1:{broker.port}"
        with Daemon("run", receiver.url, "--broker", url, "--broker-password-file", secret) as daemon:
            daemon.wait_for_log("Not authorized")
            secret.write_text("sbasd-s3cret\n")
            viewer.wait("status", online=True)
        assert "s3cret" not in daemon.log
        assert b"forged" not in [heard.raw for heard in viewer.heard]


def test_the_embedded_broker_serves_a_subscriber(episode):
    port = free_port()
    with TcpFeed() as receiver, Daemon("run", receiver.url, "--listen", port, *episode.position) as daemon:
        wait_for(lambda: is_listening(port), "the broker")
        with Subscriber(port) as subscriber:
            subscriber.wait("status", online=True)
            receiver.write(episode[:])
            subscriber.wait("alerts", kind="mi", state="cleared")
            subscriber.wait("solution", mode="PA")
            daemon.stop()
            subscriber.wait("status", online=False)
    assert all(json.loads(heard.raw)["schema"] == 1 for heard in subscriber.heard)


def test_the_embedded_broker_says_when_its_port_is_taken(broker):
    with TcpFeed() as receiver:
        message = sbasd("run", receiver.url, "--listen", broker.port, expect=1).stderr
    assert f"127.0.0.1:{broker.port}: the port is already in use" in message
    assert f"--broker {broker.url}" in message


def test_the_embedded_broker_admits_only_its_user(tmp_path):
    port, path = free_port(), tmp_path / "sbasd.yaml"
    with TcpFeed() as receiver:
        path.write_text(f"sources: {receiver.url}\nbroker: {{listen: {port}, username: op, password_env: SECRET}}")
        with Daemon("run", "--config", path, env={"SECRET": "s3cret"}) as daemon:
            daemon.wait_for_log("connected to broker")
            listen = [program("mosquitto_sub"), "-h", "127.0.0.1", "-p", str(port), "-t", "#", "-C", "1", "-W", "60"]
            for credentials, admitted in (("", False), ("-u op -P wrong", False), ("-u op -P s3cret", True)):
                result = subprocess.run([*listen, *credentials.split()], capture_output=True)
                assert (result.returncode == 0, bool(result.stdout)) == (admitted, admitted)

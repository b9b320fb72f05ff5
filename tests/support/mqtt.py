"""A real Mosquitto, and a subscriber that keeps all it hears."""

import getpass
import json
import subprocess
import threading
from typing import NamedTuple

import paho.mqtt.client as paho

from tests.support.needs import program
from tests.support.schemas import validate
from tests.support.waiting import DEADLINE_S, free_port, is_listening, wait_for


class Mosquitto:
    """On loopback. It can be killed and started again on the same port."""

    def __init__(self, directory, settings="allow_anonymous true"):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._config = directory / f"mosquitto-{self.port}.conf"
        self._config.write_text(
            f"user {getpass.getuser()}\nmax_queued_messages 0\nlistener {self.port} 127.0.0.1\n{settings}\n"
        )
        self.process = None

    def start(self):
        quiet = subprocess.DEVNULL
        self.process = subprocess.Popen([program("mosquitto"), "-c", self._config], stdout=quiet, stderr=quiet)
        wait_for(lambda: is_listening(self.port) or self.process.poll() is not None, "Mosquitto")
        assert self.process.poll() is None, "Mosquitto did not start"
        return self

    def kill(self):
        self.process.kill()
        self.process.wait()

    __enter__ = start

    def __exit__(self, *_):
        self.kill()


class Heard(NamedTuple):
    topic: str
    raw: bytes
    retained: bool
    qos: int


class Subscriber:
    """Subscribed by the time it is made, and again after the broker comes back."""

    def __init__(self, port, topics=("#",), prepare=lambda client: None):
        self.heard = []
        self.subscribed = threading.Event()
        self._parsed = {}
        self._client = client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        client.on_connect = lambda *_: client.subscribe([(topic, 1) for topic in topics])
        client.on_subscribe = lambda *_: self.subscribed.set()
        client.on_disconnect = lambda *_: self.subscribed.clear()
        client.on_message = lambda _, __, m: self.heard.append(Heard(m.topic, m.payload, bool(m.retain), m.qos))
        client.reconnect_delay_set(1, 1)
        prepare(client)
        client.connect("127.0.0.1", port)
        client.loop_start()
        assert self.subscribed.wait(DEADLINE_S), "could not subscribe"

    def payloads(self, ending, **fields):
        """In order, those whose topic ends so, such as "solution" or "paris/alerts", and that have these fields."""
        count, parsed = self._parsed.get(ending, (0, []))
        fresh = self.heard[count:]
        parsed += [json.loads(heard.raw) for heard in fresh if heard.topic.endswith("/" + ending)]
        self._parsed[ending] = count + len(fresh), parsed
        return [p for p in parsed if all(p.get(key) == value for key, value in fields.items())]

    def wait(self, ending, where=lambda payload: True, timeout_s=DEADLINE_S, **fields):
        """The first such payload, whether it has come already or not."""
        return wait_for(
            lambda: next(filter(where, self.payloads(ending, **fields)), None),
            lambda: f"{ending} {fields}; the last was {self.payloads(ending)[-1:]}",
            timeout_s,
        )

    def validate(self, every=50, prefix="sbasd"):
        """Checks against the schemas all that is retained or an alert, and a sample of each other topic."""
        counts = {}
        for heard in list(self.heard):
            counts[heard.topic] = counts.get(heard.topic, -1) + 1
            if heard.qos or counts[heard.topic] % every == 0:
                validate(heard.topic, heard.raw, prefix)
        return set(counts)

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

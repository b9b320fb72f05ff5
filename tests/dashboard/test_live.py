"""Real daemons, a real broker and Chromium."""

import re
import sys
import threading
from contextlib import ExitStack, contextmanager, suppress

import pytest
import yaml
from playwright.sync_api import expect

from sbasd.simulator.scenario import Fault, Scenario
from sbasd.simulator.simulator import Simulator
from tests.dashboard.browser import visit
from tests.support.commands import sbasd
from tests.support.daemon import Daemon, TcpFeed
from tests.support.mqtt import Mosquitto
from tests.support.needs import PARIS_POSITION, PROJECT, data
from tests.support.simulated import ACQUIRED_S
from tests.support.waiting import free_port, is_listening, wait_for


def address_when_up(port):
    wait_for(lambda: is_listening(port), "the web server")
    return f"http://127.0.0.1:{port}/"


@contextmanager
def receiver(epochs, at_once):
    """Sends the first epochs at once, and then one a second."""
    stop = threading.Event()

    def transmit():
        with suppress(OSError):  # the test kills daemons
            for number, epoch in enumerate(epochs):
                if stop.wait(1 if number > at_once else 0):
                    return
                feed.write(epoch)

    with TcpFeed() as feed:
        threading.Thread(target=transmit, daemon=True).start()
        yield feed.url
        stop.set()


def test_the_demos_alert_appears_and_clears_and_its_death_turns_the_page_stale(browser):
    http, mqtt = free_port(), free_port()
    example = re.search(r"```python\n(.*?)```", (PROJECT / "docs/mqtt.md").read_text(), re.DOTALL)[1]
    with Daemon("demo", "--http", http, "--listen", mqtt) as demo:
        url = address_when_up(http)
        with (
            Daemon(example.replace("1883", str(mqtt)), command=[sys.executable, "-uc"]) as subscriber,
            visit(browser, url, server_dies=True) as page,
        ):
            expect(page.locator("h1")).to_have_text("Misleading information")
            expect(page.locator("#heading")).to_contain_text("Simulated")
            expect(page.locator("#active")).to_contain_text("CRITICAL · MI")
            expect(page.locator("#stanford-vertical")).to_have_attribute("aria-label", re.compile("MI [1-9]"))
            expect(page.locator("#active")).not_to_contain_text("CRITICAL")
            expect(page.locator("#services .cell").first).to_have_text("✓ Available")
            expect(page.locator("#history")).to_contain_text("cleared after")
            expect(page.locator("#map")).to_be_visible()
            expect(page.locator("#outlook")).to_be_visible()
            expect(page.locator("#sources")).not_to_contain_text("ignored")

            subscriber.wait_for_log(" PA HPL ")
            subscriber.wait_for_log(" mi cleared ")
            subscriber.kill()
            assert page.request.get(url + "healthz").text() == "ok\n"
            scraped = page.request.get(url + "metrics").text()
            assert re.search(r'sbasd_geo_events_total\{event="misleading_epochs".*\} [1-9]', scraped)
            for name in set(re.findall(r"sbasd_\w+", (PROJECT / "config/prometheus-rules.yml").read_text())):
                assert f"\n{name}{{" in scraped

            demo.kill()
            expect(page.locator("h1")).to_have_text("Connection lost")
            assert page.locator('[data-level="ok"]').count() == 0


def test_two_daemons_on_one_broker_with_one_dashboard(browser, broker, tmp_path):
    paris = re.split(rb"(?=\xb5\x62\x02\x15)", data("egnos-paris/opmt-1hz-0150.ubx").read_bytes())
    faulty = Scenario(faults=(Fault("bias", ACQUIRED_S, 3600),))
    http = free_port()
    with ExitStack() as stack:

        def start(*arguments):
            return stack.enter_context(Daemon(*arguments, "--broker", broker.url, "--prefix", "site/a"))

        def simulated(name):
            url = stack.enter_context(receiver((data for _, data in Simulator(faulty).seconds()), ACQUIRED_S))
            return {"name": name, "sources": [url], "position": list(map(float, faulty.position_xyz_m))}

        def cards_are(**headlines):
            expect(page.locator(".card")).to_have_text([re.compile(f"^.{k}{v}") for k, v in headlines.items()])

        dashboard = start("dashboard", "--http", http)
        page = stack.enter_context(visit(browser, address_when_up(http)))
        expect(page.locator("h1")).to_have_text("No station")

        (tmp_path / "network.yaml").write_text(yaml.safe_dump({"stations": [simulated("west"), simulated("zurich")]}))
        network = start("run", "--config", tmp_path / "network.yaml")
        start("run", stack.enter_context(receiver(paris, 600)), "--station", "paris", "--position", PARIS_POSITION)
        cards_are(west="Misleading", zurich="Misleading", paris="Safe and available")
        expect(page.locator("h1")).to_have_text("Network alert")

        network.kill()
        cards_are(west="Offline", zurich="Offline", paris="Safe and available")
        page.locator(".card", has_text="paris").click()
        expect(page.locator("h1")).to_have_text("Safe and available")
        expect(page.locator("#satellites")).to_contain_text("G06")
        expect(page.locator("#ionosphere")).to_contain_text("of 287 points monitored")
        expect(page.locator("#sources")).not_to_contain_text("ignored")

        broker.kill()
        expect(page.locator("h1")).to_have_text("No broker")
        assert page.locator('[data-level="ok"]').count() == 0
        broker.start()
        expect(page.locator("h1")).to_have_text("Safe and available")
        page.close()
        dashboard.stop()


def test_a_broker_that_refuses_is_named_on_the_page_without_the_password(browser, tmp_path):
    http = free_port()
    with (
        Mosquitto(tmp_path, "allow_anonymous false") as broker,
        Daemon("dashboard", "--http", http, "--broker", f"mqtt://wall:hunter2@127.0.0.1:{broker.port}") as dashboard,
        visit(browser, address_when_up(http)) as page,
    ):
        expect(page.locator("#verdict")).to_contain_text(re.compile(f"No broker.*{broker.url}.*Not authorized"))
        assert "hunter2" not in page.content() + dashboard.log


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [(["--http", "everywhere"], 2, "HOST:PORT"), (["--broker", "http://127.0.0.1"], 78, "mqtt://HOST:PORT")],
)
def test_bad_options_are_explained(arguments, code, message):
    assert message in sbasd("dashboard", *arguments, expect=code).stderr

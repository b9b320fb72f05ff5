"""Several stations in one daemon."""

import random
from contextlib import ExitStack

from sbasd.gnss.geodesy import to_ecef
from sbasd.simulator.scenario import Fault, Scenario
from tests.support.commands import replay_rows
from tests.support.daemon import Daemon, TcpFeed, assert_same_as_replay
from tests.support.simulated import position_option, write_ubx
from tests.support.waiting import free_port

DURATION_S = 350


def test_stations_share_a_feed_and_a_common_fault_raises_a_network_alert(broker, subscriber, tmp_path):
    sky = Scenario(content="broadcast", geos=(123, 136), faults=(Fault("bias", 310, 10),))
    scenarios = {
        name: sky.seen_from(tuple(to_ecef(*llh).tolist())) for name, llh in (("a", (46, 7, 0)), ("b", (49, 9, 0)))
    }
    messages = write_ubx(tmp_path / "sky.ubx", sky, DURATION_S)
    logs = {name: write_ubx(tmp_path / f"{name}.ubx", scenario, DURATION_S) for name, scenario in scenarios.items()}
    with ExitStack() as stack:
        shared, noisy, *feeds = (stack.enter_context(TcpFeed()) for _ in range(4))
        lines = [f"broker: {broker.url}", "hold: 60", f"sources: [{{url: '{shared.url}', use: [sbas, ephemerides]}}]"]
        lines += ["stations:", f"- {{name: dead, sources: 'tcp://127.0.0.1:{free_port()}'}}"]
        lines += [f"- {{name: noisy, sources: '{noisy.url}'}}"]
        for (name, scenario), feed in zip(scenarios.items(), feeds, strict=True):
            lines.append(f"- {{name: {name}, sources: '{feed.url}', position: {list(scenario.position_xyz_m)}}}")
        path = tmp_path / "network.yaml"
        path.write_text("\n".join(lines))
        daemon = stack.enter_context(Daemon("run", "--config", path))
        daemon.wait_for_log("connected to broker")
        noisy.write(random.Random(1).randbytes(100_000))

        # Each in step with the others, as live, by pieces well within the history that the daemon keeps.
        streams = [(feed, logs[name].read_bytes()) for name, feed in zip(logs, feeds, strict=True)]
        streams.append((shared, messages.read_bytes()))
        for piece in range(10):
            for feed, data in streams:
                feed.write(data[len(data) * piece // 10 : len(data) * (piece + 1) // 10])
            for name in logs:
                due_tow = sky.start_s % 604_800 + DURATION_S * (piece + 1) / 10 - 15
                subscriber.wait(f"{name}/geo/136/solution", lambda solution, due=due_tow: solution["tow"] >= due)
        raised = subscriber.wait("_network/alerts", kind="network_mi", state="raised")
        daemon.stop()
    subscriber.wait("b/status", online=False)
    subscriber.wait("a/status", online=False)

    assert raised["evidence"]["stations"] == ["a", "b"]
    for name, scenario in scenarios.items():
        rows = replay_rows(logs[name], "--aux", messages, "--as-live", *position_option(scenario))
        solutions = [s for geo in sky.geos for s in subscriber.payloads(f"{name}/geo/{geo}/solution")]
        assert_same_as_replay(sorted(solutions, key=lambda s: (s["tow"], s["geo"])), rows)
    subscriber.validate()

"""Replay beside RTKLIB, and at ten times the length."""

from pathlib import Path
from statistics import median

import hatanaka

from sbasd.simulator.scenario import Scenario
from tests.support.needs import DATA, PARIS_POSITION
from tools.measure.processes import SBASD, Cost, cost_of, need

_HALF_DAY_S = 43_200
_SIMULATED_POSITION = ",".join(map(str, Scenario().position_xyz_m))
_RTKLIB_SETTINGS = "pos1-posmode=single\npos1-elmask=5\npos1-ionoopt=sbas\npos1-tropopt=sbas\npos1-sateph=brdc+sbas\n"


def _simulate(work: Path, duration_s: int) -> Path:
    path = work / "simulated.ubx"
    path.unlink(missing_ok=True)
    cost_of(SBASD, "simulate", "--out", path, "--duration", duration_s, log=work / "log")
    return path


def _inputs(work: Path) -> tuple[str, list[Path], str]:
    paris = DATA / "egnos-paris"
    if not paris.exists():
        files = [work / "simulated.obs", work / "simulated.nav", work / "simulated.sbs"]
        outputs = ("-o", files[0], "-n", files[1], "-s", files[2])
        cost_of(need("convbin"), "-r", "ubx", *outputs, _simulate(work, _HALF_DAY_S), log=work / "log")
        return "12 simulated hours", files, _SIMULATED_POSITION
    observations, messages = work / "paris.rnx", work / "paris.ems"
    observations.write_bytes(hatanaka.decompress((paris / "opmt-1hz.crx.gz").read_bytes()))
    messages.write_bytes(b"".join(path.read_bytes() for path in sorted(paris.glob("h??.ems"))))
    return "12 Paris hours", [observations, paris / "brdc1610.16n", messages], PARIS_POSITION


def _medians(costs: list[Cost]) -> Cost:
    return Cost(*map(median, zip(*costs, strict=True)))


def _line(name: str, cost: Cost) -> str:
    return f"  {name:10} {cost.wall_s:6.2f} s  (CPU {cost.cpu_s:6.2f} s)  {cost.memory_mb:4.0f} MB"


def beside_rtklib(work: Path, runs: int) -> None:
    name, files, position = _inputs(work)
    (work / "rtklib.conf").write_text(_RTKLIB_SETTINGS)
    ours = (SBASD, "replay", *files, "--position", position, "--csv", work / "out.csv")
    theirs = (need("rnx2rtkp"), "-k", work / "rtklib.conf", "-o", work / "out.pos", *files)
    cost_of(*ours, log=work / "log")  # compiles bytecode and fills the file cache
    pairs = [(cost_of(*ours, log=work / "log"), cost_of(*theirs, log=work / "log")) for _ in range(runs)]
    sbasd, rtklib = (_medians(list(costs)) for costs in zip(*pairs, strict=True))
    solved = (work / "out.csv").read_text().count("PA,")
    solved_by_rtklib = sum(not line.startswith("%") for line in (work / "out.pos").read_text().splitlines())
    print(f"Replay of {name} at 1 Hz, median of {runs}")
    print(f"{_line('sbasd', sbasd)}  {solved} solutions\n{_line('RTKLIB', rtklib)}  {solved_by_rtklib} solutions")
    print(f"  ratio      {sbasd.wall_s / rtklib.wall_s:6.2f}    (CPU {sbasd.cpu_s / rtklib.cpu_s:6.2f})")


def ten_times_as_long(work: Path) -> None:
    print("Replay of a simulated UBX log at 1 Hz")
    for times in (1, 10):
        log = _simulate(work, times * _HALF_DAY_S)
        cost = cost_of(
            SBASD, "replay", log, "--position", _SIMULATED_POSITION, "--csv", work / "out.csv", log=work / "log"
        )
        print(_line(f"{12 * times} h", cost))


def start_up(work: Path, runs: int) -> None:
    cost = _medians([cost_of(SBASD, "--help", log=work / "log") for _ in range(2 * runs + 1)])
    print(f"sbasd --help\n{_line('', cost)}")

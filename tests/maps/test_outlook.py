"""The outlook against what replay then gives. With -s, the figures of docs/maps.md are printed."""

import json

import numpy as np
import pytest

from sbasd.analysis.outlook import outlook_payload
from sbasd.engine.settings import Settings
from sbasd.files.replay import Replay
from sbasd.gnss.time import parse_iso
from sbasd.sbas.operations import OPERATIONS
from sbasd.sbas.state import GeoState
from tests.maps.recordings import TROMSO_XYZ, opened
from tests.support.needs import PARIS_XYZ, data, paris_sky
from tests.support.schemas import validate

WATCHED = [OPERATIONS[name] for name in ("APV-I", "LPV-200", "APV-II")]
APV_II_VAL_M = 20


def outlook(state, xyz_m, operations=WATCHED, tracked=None):
    return outlook_payload(state.snapshot, state.broadcast, state.time_s, 120, xyz_m, Settings(), operations, tracked)


def levels_m(payload, name):
    return np.array([point[name] for point in payload["points"]], float)


@pytest.mark.parametrize(
    ("observations", "xyz_m"), [("opmt1610.16o", PARIS_XYZ), ("model-tromso.rnx", TROMSO_XYZ)], ids=["paris", "tromso"]
)
def test_against_assuming_no_change(paris_states, observations, xyz_m):
    replay = Replay(opened(data(f"egnos-paris/{observations}"), *paris_sky()), Settings(mode="pa"))
    vpl_at, tracked_at = {}, {}
    for block in replay:
        vpl_at.update(zip(block.time_s.round(), block.vpl_m, strict=True))
        tracked_at.update(zip(block.time_s.round(), block.satellites.prn.tolist(), strict=True))
    states = paris_states[:-61:2]
    payloads = [outlook(state, xyz_m, tracked=tracked_at[state.time_s]) for state in states]
    predicted_m = np.array([levels_m(payload, "vpl") for payload in payloads])
    actual_m = np.array([[vpl_at[state.time_s + 60 * minute] for minute in range(61)] for state in states])

    print(f"\n{len(states)} outlooks. Minutes ahead; VPL error median, 95 %, signed median; the first two if no change")
    print("is assumed; minutes with VPL above 20 m: real, of these foreseen, and foreseen in vain")
    for ahead in (0, 5, 15, 30, 60):
        error, unchanged = (guess_m / actual_m[:, ahead] - 1 for guess_m in (predicted_m[:, ahead], actual_m[:, 0]))
        real, foreseen = actual_m[:, ahead] > APV_II_VAL_M, predicted_m[:, ahead] > APV_II_VAL_M
        ours, theirs = (np.percentile(np.abs(errors), [50, 95]) for errors in (error, unchanged))
        counts = real.sum(), (real & foreseen).sum(), (foreseen & ~real).sum()
        print(ahead, *(f"{100 * share:.0f} %" for share in (*ours, np.median(error), *theirs)), *counts, sep="\t")
        if ahead == 0:
            assert ours[0] < 0.001
        elif ahead >= 30 or xyz_m == TROMSO_XYZ:  # when a real receiver finds a satellite is not foreseen
            assert ours[0] < theirs[0]
    if xyz_m == TROMSO_XYZ:  # its ranges were computed for all in view, so every epoch must be the same
        assert np.mean(np.abs(predicted_m[:, 0] - actual_m[:, 0]) < 0.011) > 0.99
    for operation in WATCHED[:2]:
        foreseen = sum(any(o["operation"] == operation.name for o in payload["outages"]) for payload in payloads)
        print(f"{operation.name}: {foreseen} outlooks foresee an outage; worst real VPL {actual_m.max():.1f} m")


def test_outages_are_the_steps_beyond_the_limits(paris_states):
    ended = unended = 0
    for state in paris_states[::12]:
        payload = outlook(state, TROMSO_XYZ, [OPERATIONS["APV-II"]])
        validate("tromso/geo/120/outlook", json.dumps(payload))
        assert payload["prediction"] is True
        times_s, listed = state.time_s + levels_m(payload, "offset_s"), np.zeros(61, bool)
        for outage in payload["outages"]:
            end_s = parse_iso(outage["end"]) if outage["end"] else np.inf
            listed |= (parse_iso(outage["start"]) <= times_s) & (times_s < end_s)
            ended, unended = ended + (end_s < np.inf), unended + (end_s == np.inf)
        vpl_m = levels_m(payload, "vpl")
        assert (listed == (vpl_m > APV_II_VAL_M))[vpl_m != APV_II_VAL_M].all()  # the listed levels are rounded
    assert ended and unended


def test_a_silent_geo_is_an_outage_with_no_end(paris_states):
    state = paris_states[90]
    payload = outlook(state._replace(time_s=state.time_s + 100), PARIS_XYZ)
    assert [(outage["start"], outage["end"]) for outage in payload["outages"]] == [(payload["time"], None)] * 3


def test_none_with_no_mask_or_no_position(paris_states):
    assert outlook(paris_states[90]._replace(snapshot=GeoState(120).snapshot()), PARIS_XYZ) is None
    assert outlook(paris_states[90], (np.nan,) * 3) is None

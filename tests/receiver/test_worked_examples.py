"""T. Walter's "WAAS MOPS: Practical Examples", as tabulated in the gAGE/UPC EGNOS tutorial (2002).

Where that table has a slip, the value is recomputed from the formula.
"""

import numpy as np
import pytest

from sbasd.engine.settings import Settings
from sbasd.engine.solve import solve
from sbasd.engine.station import Block, Station
from sbasd.sbas.reasons import Reason
from tests.receiver.script import GEO, SITE, START_S, Script, observed, terms_of

ZERO_S = 120  # of the examples' time scale, in the script's


def example(ai):
    script = Script(400, ai=ai, b_rrc_m=0.15, rss_udre=1)
    script.stop(2)
    for message_type in (1, 7, 10, 18, 25, 26):
        script.stop(message_type, after_s=ZERO_S - 2)
    script.send(100, 7, latency_s=4, ai=[ai] * 12)
    return script


def terms_at(script, times_s):
    """The tables use a message from one second after its first bit, 0.12 s before a receiver has it."""
    times_s = [ZERO_S + time_s for time_s in times_s]
    settings = Settings(mode="pa", smoothing_s=0, geos=(GEO,))
    block = Station(settings, script.sky(settings), SITE).prepare(observed(times_s))
    early = script.sky(settings).geos[GEO].at([START_S + time_s + 0.2 for time_s in times_s])
    return terms_of(solve(Block(block.ranges, early, block.broadcasts), settings), script.subject)


def test_fast_corrections_with_one_message_lost():
    script = example(ai=14)
    for time_s, prc_m, iodf in [
        (-1, 0.5, 0),
        (5, -2.125, 1),
        (11, -3.125, 2),
        (17, -4, 0),
        (29, -3.5, 2),
        (35, -2.75, 0),
    ]:
        script.send(ZERO_S + time_s, 2, **script.fast(iodf, prc_m, udrei=1))
    terms = terms_at(script, range(6, 40, 3))
    corrections_m = [-2.563, -3.875, -3.292, -3.792, -4.146, -4.583, -5.021, -5.458, -3.458, -3.333, -2.625, -2.250]
    # Printed as 0.2954 and 0.1252, but 0.0924 + 0.4508**2 = 0.29562 and 0.0924 + 0.1472**2 + 0.1052**2 = 0.12513.
    variances_m2 = [0.0957, 0.1141, 0.0957, 0.1141, 0.0957, 0.1141, 0.1699, 0.2956, 0.0964, 0.1251, 0.0957, 0.1141]
    assert np.add(terms.prc_m, terms.rrc_term_m) == pytest.approx(corrections_m, abs=0.00051)
    assert np.square(terms.sigma_flt_m) == pytest.approx(variances_m2, abs=0.000051)


def test_integrity_messages_between_slow_fast_corrections():
    script = example(ai=6)
    for time_s, iodf in [(-1, 0), (29, 1), (89, 0), (119, 1), (149, 2)]:
        script.send(ZERO_S + time_s, 2, **script.fast(iodf, udrei=1))
    integrity = [
        (0, [5, 11, 17, 23, 95, 101, 107, 113]),
        (1, [35, 41, 53, 125, 131]),
        (2, [65, 71, 77, 83]),
        (3, [137, 143]),
    ]
    for iodf, times_s in integrity:
        for time_s in times_s:
            script.send(ZERO_S + time_s, 6, iodf=[iodf] * 4, udrei=[1] * 12)
    terms = terms_at(script, [42, 48, 60, 66, 72, 78, 84, 90, 96, 102, 108, 114, 138, 144])
    eps_fc_mm2 = [14, 329, 329, 1879, 6296, 15914, 33764, 14, 14, 14, 14, 14, 6296, 15914]
    eps_rrc_mm2 = [0, 0, 0, 0, 0, 0, 0, 56, 2720, 9380, 20036, 34689, 0, 0]
    assert np.square(terms.eps_fc_m) * 1e6 == pytest.approx(eps_fc_mm2, abs=0.51)
    assert np.square(terms.eps_rrc_m) * 1e6 == pytest.approx(eps_rrc_mm2, abs=0.51)
    assert set(terms.reason) == {Reason.NONE}

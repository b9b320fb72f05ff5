"""MT27, for a user at 35 N, 5 W unless said otherwise."""

import pytest

from tests.receiver.script import Script, observed, site_at

FACTORS = [1, 1.1, 1.25, 1.5, 2, 3, 4, 5, 6, 8, 10, 20, 30, 40, 50, 100]


def region(latitude1, longitude1, latitude2, longitude2, quadrangle=1):
    corners = {"latitude1_deg": latitude1, "longitude1_deg": longitude1}
    return corners | {"latitude2_deg": latitude2, "longitude2_deg": longitude2, "quadrangle": quadrangle}


HERE, ELSEWHERE = region(20, -40, 70, 40), region(-40, 100, -10, 150)


def message(*regions, inside=2, outside=10, **fields):
    indices = {"inside_index": FACTORS.index(inside), "outside_index": FACTORS.index(outside)}
    return {"region_count": len(regions), "regions": regions, **indices, **fields}


def factors(*messages, site=(35, -5)):
    """The factor after each message."""
    script = Script(60)
    for place, values in enumerate(messages):
        script.send(13 + 6 * place, 27, **values)
    times_s = [15 + 6 * place for place in range(len(messages))]
    return script.solve([], observations=observed(times_s, site_at(*site))).satellites.delta_udre[:, 0].tolist()


def test_each_factor():
    assert [factors(message(HERE, inside=factor))[0] for factor in FACTORS] == FACTORS


@pytest.mark.parametrize(
    ("shape", "site", "inside"),
    [
        (HERE, (35, -5), True),
        (region(70, 40, 20, -40), (35, -5), True),
        (HERE, (19.9, -5), False),
        (HERE, (35, 40.1), False),
        (region(30, -20, 50, 0, quadrangle=0), (35, -5), True),  # its third corner is 30 N, 0 E
        (region(50, 0, 30, -20, quadrangle=0), (35, -5), False),  # 50 N, 20 W
        (region(-30, 160, 10, -160), (-17, 179), True),
        (region(-30, 160, 10, -160), (-17, -170), True),
        (region(-30, 160, 10, -160), (-17, 0), False),
    ],
)
def test_shapes(shape, site, inside):
    assert factors(message(ELSEWHERE, shape), site=site) == [2 if inside else 10]


def test_regions_past_the_count_are_ignored():
    assert factors(message(ELSEWHERE, HERE) | {"region_count": 1}) == [10]


@pytest.mark.parametrize(("priorities", "factor"), [((1, 0), 4), ((0, 1), 2), ((2, 2), 2)])
@pytest.mark.parametrize("order", [1, -1])
def test_the_highest_priority_wins_and_then_the_lower_factor(priorities, factor, order):
    high = message(HERE, inside=4, priority=priorities[0], count=2, number=1)
    low = message(HERE, inside=2, priority=priorities[1], count=2, number=2)
    assert factors(*[high, low][::order])[-1] == factor


def test_a_new_iods_lowers_the_factor_only_when_it_is_whole():
    old = message(HERE, inside=4)
    first, second = (message(shape, iods=1, count=2, number=n) for n, shape in ((1, HERE), (2, ELSEWHERE)))
    assert factors(old, first, first, second) == [4, 4, 4, 2]


def test_a_new_iods_raises_the_factor_at_once():
    old = message(HERE)
    first, second = (message(shape, inside=6, iods=1, count=2, number=n) for n, shape in ((1, HERE), (2, ELSEWHERE)))
    assert factors(old, first, old, second) == [2, 6, 6, 6]


def test_messages_of_different_iods_do_not_make_a_set():
    old = message(HERE, inside=4)
    first, second = (message(HERE, iods=n, count=2, number=n) for n in (1, 2))
    assert factors(old, first, second) == [4, 4, 4]

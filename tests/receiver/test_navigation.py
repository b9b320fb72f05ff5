from sbasd.gnss.ephemeris import EPHEMERIS_WIDTH, Ephemeris
from sbasd.gnss.navigation import Navigation

T0 = 1_400_000_000
SETS = [
    Ephemeris._make([0] * EPHEMERIS_WIDTH)._replace(prn=1, iode=n, time_s=T0 + n * 7200, toe_s=T0 + (n + 1) * 7200)
    for n in range(48)
]


def newest_iode(navigation, time_s):
    return Ephemeris._make(memoryview(navigation.at([time_s])[0].ephemerides).cast("d")[:EPHEMERIS_WIDTH]).iode


def test_a_file_of_several_days_serves_from_its_start():
    navigation = Navigation()
    navigation.at([T0])
    for ephemeris in SETS:
        navigation.add(ephemeris)
    assert [newest_iode(navigation, ephemeris.time_s) for ephemeris in SETS] == list(range(48))


def test_a_live_stream_leaves_only_its_last_hours_behind():
    navigation = Navigation()
    for ephemeris in SETS:
        navigation.add(ephemeris)
        assert newest_iode(navigation, ephemeris.time_s) == ephemeris.iode
    assert [newest_iode(navigation, SETS[n].time_s) for n in (44, 40)] == [44, -1]

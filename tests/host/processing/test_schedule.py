"""A navigation file of the whole sky, replayed to a board's small table."""

import random

from icd_orbits import SECOND, random_ephemeris
from micrortk.gnss.navigation import KeplerEphemeris
from micrortk.gnss.time import from_calendar
from micrortk.models.orbits.broadcast import BroadcastOrbits
from micrortk_host.processing.session.schedule import as_broadcast, in_order

NOON = from_calendar(2024, 4, 2, 12)
HOUR = 3600 * SECOND
ELEMENTS = random_ephemeris(random.Random(1), "G07", NOON).elements()


def ephemerides(satellites, hours):
    return in_order(
        KeplerEphemeris(satellite, hour % 256, NOON + hour * HOUR, 0, ELEMENTS, (0, 0), 200)
        for satellite in satellites
        for hour in hours
    )


def test_a_board_soon_has_the_ephemeris_of_each_satellite_that_comes_into_view():
    timed = as_broadcast(ephemerides(range(1, 33), (0, 2, 4)), NOON - HOUR)
    orbits = BroadcastOrbits(8)
    steps = [(0, [], None), (1, range(20, 26), 0), (600, range(20, 26), 0), (660, range(24, 30), 0)]
    for second, in_view, issue in [*steps, (3601, range(24, 30), 2)]:
        orbits.in_view, now_ns = list(in_view), NOON - HOUR + second * SECOND
        while timed[0][0] <= now_ns:
            orbits.add(timed.pop(0)[1])
        assert [orbits.ephemeris(satellite, now_ns).issue for satellite in in_view] == [issue] * len(in_view)


def test_the_repeats_do_not_grow_with_a_false_date():
    assert len(as_broadcast(ephemerides([5], (0, 90000)), NOON)) < 700
    assert len(as_broadcast(ephemerides([5], (90000,)), NOON)) < 700

"""When an ephemeris serves, and which of two goes first."""

from micrortk.gnss.signals import GALILEO
from micrortk.gnss.time import SECOND_NS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# How long before and after its reference time an ephemeris serves, by system. Galileo's are
# fitted forwards only.
_BEFORE_S = (7260, 1860, 1800, 7260, 7260, 0)
_AFTER_S = (7260, 1860, 14400, 14400, 7260, 0)


def is_in_date(ephemeris: "Any", time_ns: int, grace_s: int) -> bool:
    system: int = ephemeris.satellite >> 6
    age_s: int = (time_ns - ephemeris.time_ns) // SECOND_NS
    return -_BEFORE_S[system] - grace_s <= age_s <= _AFTER_S[system] + grace_s


def is_fnav(ephemeris: "Any") -> bool:
    return bool(ephemeris.satellite >> 6 == GALILEO and ephemeris.is_fnav())


def is_news(ephemeris: "Any", other: "Any") -> bool:
    """Of the same time and issue, Galileo's I/NAV goes before F/NAV; else only a change of health counts."""
    return (is_fnav(other), other.healthy != ephemeris.healthy) >= (is_fnav(ephemeris), True)

"""The store of broadcast ephemerides: which one to use, and satellite states from it."""

from micrortk.gnss.navigation import GlonassEphemeris, KeplerEphemeris
from micrortk.gnss.observations import Observation
from micrortk.gnss.signals import BEIDOU, GALILEO, GLONASS, system_of
from micrortk.gnss.time import SECOND_NS
from micrortk.models.orbits.interpolation import SPACING_BITS, SPACING_NS, OrbitWindow
from micrortk.models.orbits.kepler import position_and_clock_um
from micrortk.models.orbits.state import SatelliteState

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    Ephemeris = KeplerEphemeris | GlonassEphemeris

# How long before and after its reference time an ephemeris serves, by system. Galileo's are
# fitted forwards only.
_BEFORE_S = (7260, 1860, 1800, 7260, 7260, 0)
_AFTER_S = (7260, 1860, 14400, 14400, 7260, 0)
_STALE_S = 4000  # A satellite in view renews its reference time sooner.
_METRES_PER_PS = 2.99792458e-4


class BroadcastOrbits:
    """With a `capacity`, only the newest ephemeris of about that many satellites is kept."""

    def __init__(self, capacity: int | None = None) -> None:
        self._capacity = capacity
        self.in_view: list[int] = []  # Their ephemerides are kept beyond the capacity.
        self._store: dict[int, list[Ephemeris]] = {}
        self._windows: dict[int, OrbitWindow] = {}

    def add(self, ephemeris: "Ephemeris") -> None:
        if not _is_plausible(ephemeris):
            return
        satellite = ephemeris.satellite
        kept = self._store.setdefault(satellite, [])
        for other in kept:
            if other.time_ns == ephemeris.time_ns and other.issue == ephemeris.issue:
                # Galileo's I/NAV goes before its F/NAV; of the same kind, only a change of health is news.
                if (_is_fnav(other), other.healthy != ephemeris.healthy) < (_is_fnav(ephemeris), True):
                    return
                kept.remove(other)
                break
        if self._capacity:
            # A base may repeat the last issue. A new upload steps back too, but by seconds only.
            if kept and ephemeris.healthy and 60 < (kept[0].time_ns - ephemeris.time_ns) // SECOND_NS < 14400:
                return
            kept.clear()
            self._make_room(self._capacity)
        kept.append(ephemeris)
        if not ephemeris.healthy:
            self.release(satellite)

    def _make_room(self, capacity: int) -> None:
        """Of satellites not in view, drop the stale; if need be also the oldest, unheard systems first."""
        stale_ns = max([window.start_ns for window in self._windows.values()] or [0]) - _STALE_S * SECOND_NS
        systems = [system_of(satellite) for satellite in self.in_view]
        spare = [
            (system_of(key) in systems, kept[0].time_ns, key)
            for key, kept in self._store.items()
            if kept and key not in self.in_view and key not in self._windows
        ]
        for _, time_ns, satellite in sorted(spare):
            if time_ns < stale_ns or len(self._store) > capacity:
                del self._store[satellite]

    def release(self, satellite: int) -> None:
        """Free the interpolation of a satellite that is no longer followed."""
        self._windows.pop(satellite, None)

    def ephemeris(self, satellite: int, time_ns: int, issue: int | None = None) -> "Ephemeris | None":
        """The one in date whose reference time is nearest, healthy or not."""
        system = system_of(satellite)
        best, best_distance_s = None, 1 << 29
        for candidate in self._store.get(satellite, ()):
            age_s = (time_ns - candidate.time_ns) // SECOND_NS
            if -_BEFORE_S[system] <= age_s <= _AFTER_S[system] and issue in (None, candidate.issue):
                distance_s = age_s if age_s >= 0 else -age_s * (8 if system == GALILEO else 1)
                if distance_s <= best_distance_s:
                    best, best_distance_s = candidate, distance_s
        return best

    def state(self, satellite: int, time_ns: int) -> SatelliteState | None:
        window = self._windows.get(satellite)
        if window:
            elapsed_ns = time_ns - window.start_ns
            if -1 <= elapsed_ns >> SPACING_BITS <= 0:
                return window.state(elapsed_ns)
        # Each satellite has its own grid of nodes, so that their evaluations fall on different epochs.
        start_ns = time_ns - (time_ns + (satellite * 37 << 27)) % SPACING_NS
        ephemeris = self.ephemeris(satellite, time_ns)
        if not (ephemeris and ephemeris.healthy):
            self.release(satellite)
            return None
        if window and window.origin is ephemeris and 0 < start_ns - window.start_ns < 4 * SPACING_NS:
            while window.start_ns < start_ns:
                window.advance()
        else:
            window = self._windows[satellite] = _window(ephemeris, start_ns)
        return window.state(time_ns - start_ns)

    def state_from(self, ephemeris: "Ephemeris", time_ns: int) -> SatelliteState:
        """From a given ephemeris, whatever its age or health. Position and clock are not interpolated."""
        return _window(ephemeris, time_ns).state(0)

    def code_bias_m(self, observation: Observation, time_ns: int) -> float:
        satellite = observation.satellite
        window = self._windows.get(satellite)
        ephemeris = window.origin if window else self.ephemeris(satellite, time_ns)
        return group_delay_m(ephemeris, observation) if ephemeris else 0.0  # type: ignore[arg-type]


def group_delay_m(ephemeris: "Ephemeris", observation: Observation) -> float:
    """IS-GPS-200 20.3.3.3.3.2, Galileo OS SIS ICD 5.1.5, BDS-SIS-ICD-B1I 5.2.4.10."""
    system, band = system_of(ephemeris.satellite), observation.signal[0]
    if system == GLONASS:
        return 0.0
    first_ps, second_ps = ephemeris.group_delays_ps()  # type: ignore[union-attr]
    if system == BEIDOU:
        # The clock is that of B3. B1C and B2a have none of their own here and take their neighbour's.
        return _METRES_PER_PS * (0 if band == "6" else first_ps if band in "12" else second_ps)
    on_l1_ps = spread_ps = first_ps
    if system == GALILEO and not _is_fnav(ephemeris):
        on_l1_ps = second_ps
        spread_ps = first_ps if band == "5" else second_ps
    ratio = 1575.42e6 / observation.carrier_hz
    return _METRES_PER_PS * float(on_l1_ps + (ratio * ratio - 1) * spread_ps)


def evaluator(ephemeris: "Ephemeris") -> "Callable[[int], tuple[int, int, int, int]]":
    """The function from a time to x, y, z and the clock, all in micrometres."""
    if system_of(ephemeris.satellite) == GLONASS:
        from micrortk.models.orbits.glonass import GlonassOrbit

        return GlonassOrbit(ephemeris).position_and_clock_um  # type: ignore[arg-type]
    return lambda time_ns: position_and_clock_um(ephemeris, time_ns)  # type: ignore[arg-type]


def _window(ephemeris: "Ephemeris", start_ns: int) -> OrbitWindow:
    # The broadcast accuracy is a cautious bound, about three times the usual error.
    glonass = system_of(ephemeris.satellite) == GLONASS
    sigma_m = 2.5 if glonass else max(0.5, ephemeris.accuracy_cm() / 300)  # type: ignore[union-attr]
    return OrbitWindow(evaluator(ephemeris), start_ns, sigma_m * sigma_m, ephemeris)


def _is_fnav(ephemeris: "Ephemeris") -> bool:
    return system_of(ephemeris.satellite) == GALILEO and ephemeris.is_fnav()  # type: ignore[union-attr]


def _is_plausible(ephemeris: "Ephemeris") -> bool:
    """Whether the orbit is at the height of a navigation satellite."""
    elements = ephemeris.elements()
    if system_of(ephemeris.satellite) == GLONASS:
        return 24000**2 < sum((value >> 11) ** 2 for value in elements[:3]) < 27000**2
    return 4800 < elements[0] >> 19 < 6700 and elements[1] >= 0

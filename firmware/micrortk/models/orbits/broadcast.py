"""Satellite states and group delays from broadcast ephemerides."""

from micrortk.gnss.signals import BEIDOU, GALILEO, GLONASS, SYSTEM_LETTERS
from micrortk.gnss.table import BAND_SHIFT, signal_code
from micrortk.models.orbits.interpolation import SPACING_BITS, SPACING_NS, OrbitWindows
from micrortk.models.orbits.kepler import kepler_orbit
from micrortk.models.orbits.state import SatelliteState
from micrortk.models.orbits.stores.newest import Newest
from micrortk.models.orbits.stores.validity import is_fnav, is_in_date
from micrortk.numeric.compiler import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Collection
    from typing import Any

    from micrortk.gnss.navigation import GlonassEphemeris, KeplerEphemeris
    from micrortk.gnss.observations import Observation
    from micrortk.models.orbits.interpolation import Evaluator

    Ephemeris = KeplerEphemeris | GlonassEphemeris

_METRES_PER_PS = 2.99792458e-4
_GLONASS_VARIANCE_M2 = 6.25
_LEAST_SIGMA_M = 0.5
_ACCURACY_CM_PER_SIGMA_M = const(300)  # The broadcast accuracy is about three times the usual error.
_TIME_BITS = const(62)  # A date beyond the year 2126 is false, and soon would not fit a column.
_HANDOVER_GRACE_S = const(600)  # For so long after its term an ephemeris can be compared with the next.


class BroadcastOrbits:
    """With a `capacity`, only the newest ephemeris of about that many satellites is kept."""

    def __init__(self, capacity: int | None = None, systems: str = SYSTEM_LETTERS, followed: int = 0) -> None:
        self.in_view: Collection[int] = ()  # Their ephemerides go first, and are kept beyond the capacity.
        self._systems = systems
        self._is_small = bool(capacity)
        self._store: Any
        if capacity:
            self._store = Newest(capacity)
        else:
            from micrortk.models.orbits.stores.archive import Archive

            self._store = Archive()
        self._windows = OrbitWindows(followed)  # Later, a board's heap may be in pieces too small for them.
        # By satellite. Origins are the store's entries.
        self._slots: dict[int, int] = {}
        self._former_origins: dict[int, Any] = {}
        self._evaluators: dict[int, Evaluator] = {}

    def add(self, ephemeris: "Ephemeris") -> None:
        is_usable = SYSTEM_LETTERS[ephemeris.satellite >> 6] in self._systems and ephemeris.is_plausible()
        is_usable &= not abs(ephemeris.time_ns) >> _TIME_BITS
        if is_usable and self._store.add(ephemeris, self.in_view, self._slots) and not ephemeris.healthy:
            self.release(ephemeris.satellite)

    def release(self, satellite: int) -> None:
        """Free the interpolation of a satellite that is no longer followed."""
        if satellite in self._slots:
            self._windows.origins[self._slots.pop(satellite)] = None
            self._former_origins.pop(satellite, None)
            self._evaluators.pop(satellite, None)

    def ephemeris(self, satellite: int, time_ns: int, issue: int | None = None) -> "Ephemeris | None":
        """The one in date whose reference time is nearest, healthy or not."""
        entry = self._store.entry(satellite, time_ns, issue)
        return self._store.record(satellite, entry) if entry else None

    def state(self, satellite: int, time_ns: int) -> SatelliteState | None:
        windows, slot = self._windows, self._slots.get(satellite)
        if slot is not None:
            elapsed_ns = time_ns - windows.start_ns[slot]
            if -1 <= elapsed_ns >> SPACING_BITS <= 0:
                return windows.state(slot, elapsed_ns)
        # Each satellite has its own grid of nodes, so that their evaluations fall on different epochs.
        elapsed_ns = (time_ns + (satellite * 37 << 27)) % SPACING_NS
        if self._move_window(satellite, time_ns, time_ns - elapsed_ns):
            return windows.state(self._slots[satellite], elapsed_ns)
        self.release(satellite)
        return None

    def former_state(self, satellite: int, time_ns: int) -> SatelliteState | None:
        """Just after the origin of `state` has changed: position and clock by the ephemeris used until then.

        None if there was none, or if it is out of date, as after a gap.
        """
        current, origin = self.state(satellite, time_ns), self._former_origins.get(satellite)
        if not (current and origin):
            return None
        ephemeris = self._store.record(satellite, origin)
        if not is_in_date(ephemeris, time_ns, _HANDOVER_GRACE_S):
            return None
        x, y, z, clock_um = evaluator(ephemeris)(time_ns)
        return SatelliteState(
            (x, y, z), current.velocity_mps, clock_um, current.drift_mps, current.variance_m2, origin
        )

    def code_bias_m(self, observation: "Observation", time_ns: int) -> float:
        signal = signal_code(observation.signal)
        return self.group_delay_m(observation.satellite, signal, observation.carrier_hz, time_ns)

    def group_delay_m(self, satellite: int, signal: int, carrier_hz: int, time_ns: int) -> float:
        """The same for a row of a table."""
        slot = self._slots.get(satellite)
        entry = self._store.entry(satellite, time_ns, None) if slot is None else self._windows.origins[slot]
        if not entry or satellite >> 6 == GLONASS:
            return 0.0
        ephemeris = self._store.record(satellite, entry)
        return _METRES_PER_PS * _group_delay_ps(ephemeris, (signal >> BAND_SHIFT) + 1, carrier_hz)

    def _move_window(self, satellite: int, time_ns: int, start_ns: int) -> bool:
        windows, origin = self._windows, self._store.entry(satellite, time_ns, None)
        ephemeris = origin and self._store.record(satellite, origin)
        if not (ephemeris and ephemeris.healthy):
            return False
        if satellite not in self._slots:
            self._slots[satellite] = windows.free_slot()
        slot = self._slots[satellite]
        self._former_origins.pop(satellite, None)
        if origin is not windows.origins[slot]:
            if windows.origins[slot]:
                self._former_origins[satellite] = windows.origins[slot]
            self._evaluators.pop(satellite, None)
            windows.variance_m2[slot] = _variance_m2(ephemeris)
        evaluate = self._evaluators.get(satellite) or evaluator(ephemeris)
        # Keeping one saves a Kepler orbit little, but GLONASS goes on from where it was.
        if satellite >> 6 == GLONASS or not self._is_small:
            self._evaluators[satellite] = evaluate
        return windows.move(slot, start_ns, evaluate, origin)


def _variance_m2(ephemeris: "Any") -> float:
    if ephemeris.satellite >> 6 == GLONASS:
        return _GLONASS_VARIANCE_M2
    sigma_m: float = max(_LEAST_SIGMA_M, ephemeris.accuracy_cm() / _ACCURACY_CM_PER_SIGMA_M)
    return sigma_m * sigma_m


def evaluator(ephemeris: "Any") -> "Evaluator":
    """The function from a time to x, y, z and the clock, all in micrometres, without interpolation."""
    if ephemeris.satellite >> 6 == GLONASS:
        from micrortk.models.orbits.glonass import glonass_orbit

        return glonass_orbit(ephemeris)
    return kepler_orbit(ephemeris)


def _group_delay_ps(ephemeris: "KeplerEphemeris", band: int, carrier_hz: int) -> float:
    """IS-GPS-200 20.3.3.3.3.2, Galileo OS SIS ICD 5.1.5, BDS-SIS-ICD-B1I 5.2.4.10."""
    system = ephemeris.satellite >> 6
    first_ps, second_ps = ephemeris.group_delays_ps()
    if system == BEIDOU:
        # The clock is that of B3. B1C and B2a have none of their own here and take their neighbour's.
        return 0 if band == 6 else first_ps if band < 3 else second_ps
    on_l1_ps = spread_ps = first_ps
    if system == GALILEO and not is_fnav(ephemeris):
        on_l1_ps = second_ps
        spread_ps = first_ps if band == 5 else second_ps
    ratio = 1575.42e6 / carrier_hz
    return on_l1_ps + (ratio * ratio - 1) * spread_ps

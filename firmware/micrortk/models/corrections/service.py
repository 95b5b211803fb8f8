"""Streamed corrections, wrapped round the broadcast orbits: what SBAS and SSR have in common.

An epoch is corrected as a whole or not at all, because the service's clocks and the broadcast
ones do not share an origin.
"""

import math

from micrortk.gnss.geodesy import Place, difference_m, norm
from micrortk.gnss.observations import to_epoch
from micrortk.gnss.signals import GALILEO, SYSTEM_LETTERS, satellite_name, system_of
from micrortk.gnss.solution import SINGLE
from micrortk.gnss.time import BEIDOU_BEHIND_GPS_S, SECOND_NS, WEEK_S
from micrortk.models.orbits.broadcast import BroadcastOrbits
from micrortk.numeric.columns import column, index_column
from micrortk.numeric.compiler import const
from micrortk.numeric.least_squares import Fit
from micrortk.numeric.symmetric import trace

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from micrortk.gnss.observations import Epoch, Observation
    from micrortk.gnss.table import ObservationTable
    from micrortk.models.orbits.state import SatelliteState

_HOUR_NS = 3600 * SECOND_NS
_MOST_PDOP = const(6)  # Beyond this, a plain position from all the satellites is the better one.


class Corrections:
    """Both an `Orbits` and an `Ionosphere`. While not `active`, it hands on the plain models' values."""

    service = ""
    active_quality = SINGLE

    def __init__(self, models: "Any", config: "Any") -> None:
        self.active = False
        self.quality = SINGLE
        self._config = config
        self._broadcast = models.broadcast
        self._plain_orbits = models.orbits
        self._plain_ionosphere = models.ionosphere
        # A board keeps one ephemeris a satellite, and a service goes on naming the old one for minutes.
        self._held_orbits: dict[int, BroadcastOrbits] = {}
        self._followed: set[int] = set()
        self._missing: dict[str, set[int]] = {}
        self._epochs = self._active_epochs = 0

    def prepare(self, table: "ObservationTable", place: Place | None) -> None:
        """Called before each rover epoch, with the last position if there is one."""
        epoch = to_epoch(table)
        heard = {observation.satellite for observation in epoch.observations}
        for satellite in self._followed - heard:
            self._followed.remove(satellite)
            self._held_orbits[satellite].release(satellite)
        for satellite in heard - self._followed:
            # Hold on to the first ephemeris: it may be replaced before the corrections for it come.
            if self._held_ephemeris(satellite, epoch.time_ns) is None:
                ephemeris = self._broadcast.ephemeris(satellite, epoch.time_ns)
                if ephemeris and ephemeris.healthy:
                    self._hold(ephemeris)
        self.active = self._suffice(epoch, place)
        self.quality = self.active_quality if self.active else SINGLE
        self._epochs += 1
        self._active_epochs += self.active

    def notes(self) -> list[str]:
        """What was missing, each thing once and with its effect."""
        lines = []
        if self._active_epochs < self._epochs:
            lines.append(
                "%s corrections were incomplete in %d of %d epochs, which are plain single positions"
                % (self.service, self._epochs - self._active_epochs, self._epochs)
            )
        for what in sorted(self._missing):
            names = " ".join(satellite_name(satellite) for satellite in sorted(self._missing[what]))
            lines.append("%s, %s: %s" % (self.service, names, what))
        return lines

    def state(self, satellite: int, time_ns: int) -> "SatelliteState | None":
        if self.active:
            return self.corrected(satellite, time_ns)
        state: SatelliteState | None = self._plain_orbits.state(satellite, time_ns)
        return state

    def code_bias_m(self, observation: "Observation", time_ns: int) -> float:
        if self.active and observation.satellite in self._followed:
            return self._held_orbits[observation.satellite].code_bias_m(observation, time_ns)
        bias_m: float = self._plain_orbits.code_bias_m(observation, time_ns)
        return bias_m

    def corrected(self, satellite: int, time_ns: int) -> "SatelliteState | None":
        """The state with its corrections; None where they are missing, stale or for another ephemeris.

        Its origin is this object: the corrections take up the step from one ephemeris to the next.
        """
        raise NotImplementedError

    def _suffice(self, epoch: "Epoch", place: Place | None) -> bool:
        """Whether the corrected satellites are well spread, and one more than a position needs."""
        directions: list[tuple[tuple[float, float, float], int]] = []
        clocks = set()
        previous = None
        for observation in epoch.observations:
            satellite = observation.satellite
            if satellite == previous or observation.code_um is None:
                continue
            previous = satellite
            letter = satellite_name(satellite)[0]
            state = self.corrected(satellite, epoch.time_ns) if letter in self._config.systems else None
            direction = state and self._direction(state, epoch.time_ns, place)
            if not direction:
                continue
            directions.append((direction, system_of(satellite)))
            clocks.add(letter)
            if len(directions) >= 4 + len(clocks) and (place is None or _are_spread(directions)):
                return True
        return False

    def _direction(
        self, state: "SatelliteState", time_ns: int, place: Place | None
    ) -> tuple[float, float, float] | None:
        """The unit vector to a satellite, or None if the solution will not use it."""
        if place is None:
            return 0.0, 0.0, 0.0  # Without a position, satellites can only be counted.
        x, y, z = line_m = difference_m(state.position_um, place.position_um)
        azimuth_rad, elevation_rad = place.azimuth_elevation(line_m)
        is_low = math.degrees(elevation_rad) < self._config.elevation_mask_deg
        if is_low or not self._covers(time_ns, place, azimuth_rad, elevation_rad):
            return None
        range_m = norm(line_m)
        return x / range_m, y / range_m, z / range_m

    def _covers(self, time_ns: int, place: Place, azimuth_rad: float, elevation_rad: float) -> bool:
        """Whether the service has all else that this line of sight needs."""
        return True

    def _note(self, satellite: int, what: str) -> None:
        self._missing.setdefault(what, set()).add(satellite)

    def _broadcast_state(
        self, satellite: int, time_ns: int, issue: int, toe_rule: tuple[int, int] | None = None
    ) -> "SatelliteState | None":
        """From the ephemeris of this issue, unless the satellite has been declared unhealthy since."""
        current = self._broadcast.ephemeris(satellite, time_ns)
        if current and not current.healthy:
            return None
        if not _matches(self._held_ephemeris(satellite, time_ns), issue, toe_rule):
            if toe_rule:
                # BeiDou's ephemerides come hourly.
                found = [
                    self._broadcast.ephemeris(satellite, time_ns + hours * _HOUR_NS) for hours in (0, -1, 1)
                ]
            else:
                found = [self._broadcast.ephemeris(satellite, time_ns, issue)]
            found = [ephemeris for ephemeris in found if _matches(ephemeris, issue, toe_rule)]
            if not found:
                self._note(
                    satellite, "no ephemeris of the issue that the corrections name; left out meanwhile"
                )
                return None
            self._hold(found[0])
        self._followed.add(satellite)
        return self._held_orbits[satellite].state(satellite, time_ns)

    def _hold(self, ephemeris: "Any") -> None:
        # In a store of its own, which interpolates it and has no other to prefer.
        orbits = self._held_orbits[ephemeris.satellite] = BroadcastOrbits()
        orbits.add(ephemeris)

    def _held_ephemeris(self, satellite: int, time_ns: int) -> "Any":
        orbits = self._held_orbits.get(satellite)
        return orbits.ephemeris(satellite, time_ns) if orbits else None


def _are_spread(directions: list[tuple[tuple[float, float, float], int]]) -> bool:
    """Of directions, each with its system."""
    size = len(directions) + len(SYSTEM_LETTERS)
    fit, weights, systems = Fit(size), column(size), index_column(size)
    xs, ys, zs = column(size), column(size), column(size)
    for slot, (direction, systems[slot]) in enumerate(directions):
        xs[slot], ys[slot], zs[slot] = direction
        weights[slot] = 1
    fit.solve(list(range(len(directions))), (xs, ys, zs), weights, weights, systems, 0, 1)
    return fit.redundancy > 0 and trace(fit.covariance) <= _MOST_PDOP * _MOST_PDOP


def _matches(ephemeris: "Any", issue: int, toe_rule: tuple[int, int] | None) -> bool:
    if ephemeris is None or (system_of(ephemeris.satellite) == GALILEO and ephemeris.is_fnav()):
        return False  # Galileo's corrections are to the I/NAV clock.
    if toe_rule is None:
        return bool(ephemeris.issue == issue)
    step_s, issues = toe_rule
    toe_s: int = (ephemeris.time_ns // SECOND_NS - BEIDOU_BEHIND_GPS_S) % WEEK_S
    return toe_s // step_s % issues == issue

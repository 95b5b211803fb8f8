"""Streamed corrections, wrapped round the broadcast orbits: what SBAS and SSR have in common.

An epoch is corrected as a whole or not at all, because the service's clocks and the broadcast
ones do not share an origin.
"""

from micrortk.gnss.geodesy import Place, difference_m
from micrortk.gnss.signals import GALILEO, satellite_name, system_of
from micrortk.gnss.solution import SINGLE
from micrortk.gnss.time import BEIDOU_BEHIND_GPS_S, SECOND_NS, WEEK_S
from micrortk.models.broadcast import BroadcastOrbits
from micrortk.numeric.compiler import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from micrortk.gnss.observations import Epoch, Observation
    from micrortk.models.state import SatelliteState
    from micrortk.solve.config import Config

_HOUR_NS = 3600 * SECOND_NS
_MOST_SATELLITES = const(160)


def install(models: "Any", config: "Config") -> None:
    """Put the corrections that `config` names in place of the engine's plain models."""
    if config.corrections == "sbas":
        from micrortk.models.sbas import SbasCorrections

        models.corrections = SbasCorrections(models, config)
    else:
        from micrortk.models.ssr import SsrCorrections

        models.corrections = SsrCorrections(models, config)
    models.orbits = models.corrections
    if config.ionosphere == "broadcast":
        models.ionosphere = models.corrections


class Corrections:
    """Both an `Orbits` and an `Ionosphere`. While not `active`, it hands on the plain models' values."""

    service = ""
    active_quality = SINGLE

    def __init__(self, models: "Any", config: "Config") -> None:
        self.active = False
        self.quality = SINGLE
        self._config = config
        self._broadcast = models.broadcast
        self._plain_orbits = models.orbits
        self._plain_ionosphere = models.ionosphere
        # A board keeps one ephemeris a satellite, and a service goes on naming the old one for minutes.
        self._matched = BroadcastOrbits(_MOST_SATELLITES)
        self._followed: set[int] = set()
        self._missing: dict[str, set[int]] = {}
        self._epochs = self._active_epochs = 0

    def prepare(self, epoch: "Epoch", place: Place | None) -> None:
        """Called before each rover epoch, with the last position if there is one."""
        for satellite in self._followed - {observation.satellite for observation in epoch.observations}:
            self._followed.remove(satellite)
            self._matched.release(satellite)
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
        corrected = self.active and observation.satellite in self._followed
        bias_m: float = (self._matched if corrected else self._plain_orbits).code_bias_m(observation, time_ns)
        return bias_m

    def corrected(self, satellite: int, time_ns: int) -> "SatelliteState | None":
        """The state with its corrections; None where they are missing, stale or for another ephemeris.

        Its origin is this object: the corrections take up the step from one ephemeris to the next.
        """
        raise NotImplementedError

    def _suffice(self, epoch: "Epoch", place: Place | None) -> bool:
        """Whether one satellite more is corrected than a position needs, so that a fault would show."""
        count = 0
        clocks = set()
        previous = None
        for observation in epoch.observations:
            satellite = observation.satellite
            if satellite == previous or observation.code_um is None:
                continue
            previous = satellite
            letter = satellite_name(satellite)[0]
            if letter in self._config.systems and self._usable(satellite, epoch.time_ns, place):
                count += 1
                clocks.add(letter)
                if count >= 4 + len(clocks):
                    return True
        return False

    def _usable(self, satellite: int, time_ns: int, place: Place | None) -> bool:
        state = self.corrected(satellite, time_ns)
        if state is None or place is None:
            return state is not None
        azimuth_rad, elevation_rad = place.azimuth_elevation(
            difference_m(state.position_um, place.position_um)
        )
        if elevation_rad * 57.29578 < self._config.elevation_mask_deg:
            return False
        return self._covers(time_ns, place, azimuth_rad, elevation_rad)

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
        if not _matches(self._matched.ephemeris(satellite, time_ns), issue, toe_rule):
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
            self._matched.add(found[0])
            self._matched.release(satellite)
        self._followed.add(satellite)
        return self._matched.state(satellite, time_ns)


def _matches(ephemeris: "Any", issue: int, toe_rule: tuple[int, int] | None) -> bool:
    if ephemeris is None or (system_of(ephemeris.satellite) == GALILEO and ephemeris.is_fnav()):
        return False  # Galileo's corrections are to the I/NAV clock.
    if toe_rule is None:
        return bool(ephemeris.issue == issue)
    toe_s: int = (ephemeris.time_ns // SECOND_NS - BEIDOU_BEHIND_GPS_S) % WEEK_S
    return toe_s // toe_rule[0] % toe_rule[1] == issue

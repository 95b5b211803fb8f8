"""Streamed corrections, wrapped round the broadcast orbits: what SBAS and SSR have in common.

An epoch is corrected as a whole or not at all, because the service's clocks and the broadcast
ones do not share an origin.
"""

from micrortk.gnss.geodesy import difference_m
from micrortk.gnss.signals import satellite_name
from micrortk.gnss.solution import SINGLE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from micrortk.gnss.geodesy import Place
    from micrortk.gnss.observations import Epoch, Observation
    from micrortk.models.state import SatelliteState
    from micrortk.solve.config import Config

NO_MATCHING_EPHEMERIS = "no ephemeris of the issue that the corrections name; left out while that lasted"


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
        self._matched: dict[int, Any] = {}
        self._missing: dict[str, set[int]] = {}
        self._epochs = self._active_epochs = 0

    def prepare(self, epoch: "Epoch", place: "Place | None") -> None:
        """Called before each rover epoch, with the last position if there is one."""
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
        bias_m: float = self._plain_orbits.code_bias_m(observation, time_ns)
        return bias_m

    def corrected(self, satellite: int, time_ns: int) -> "SatelliteState | None":
        """The state with its corrections; None where they are missing, stale or for another ephemeris."""
        raise NotImplementedError

    def _suffice(self, epoch: "Epoch", place: "Place | None") -> bool:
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

    def _usable(self, satellite: int, time_ns: int, place: "Place | None") -> bool:
        state = self.corrected(satellite, time_ns)
        if state is None or place is None:
            return state is not None
        azimuth_rad, elevation_rad = place.azimuth_elevation(
            difference_m(state.position_um, place.position_um)
        )
        if elevation_rad * 57.29578 < self._config.elevation_mask_deg:
            return False
        return self._covers(time_ns, place, azimuth_rad, elevation_rad)

    def _covers(self, time_ns: int, place: "Place", azimuth_rad: float, elevation_rad: float) -> bool:
        """Whether the service has all else that this line of sight needs."""
        return True

    def _note(self, satellite: int, what: str) -> None:
        self._missing.setdefault(what, set()).add(satellite)

    def _broadcast_state(
        self, satellite: int, time_ns: int, issue: int, toe_rule: tuple[int, int] | None = None
    ) -> "tuple[Any, SatelliteState] | None":
        """The ephemeris of this issue and its state, unless the satellite is unhealthy by now."""
        state = self._broadcast.state(satellite, time_ns)
        if state is None:
            return None
        for ephemeris in self._candidates(satellite, time_ns, issue, toe_rule, state.origin):
            if ephemeris and _issue_of(ephemeris, toe_rule) == issue and _is_correctable(ephemeris, time_ns):
                self._matched[satellite] = ephemeris
                if ephemeris is not state.origin:
                    state = self._broadcast.state_from(ephemeris, time_ns)
                return state and (ephemeris, state)
        return None

    def _candidates(
        self, satellite: int, time_ns: int, issue: int, toe_rule: tuple[int, int] | None, current: object
    ) -> "Any":
        yield current
        yield self._matched.get(satellite)
        if toe_rule is None:
            yield self._broadcast.ephemeris(satellite, time_ns, issue)
        else:
            # BeiDou's ephemerides come hourly.
            for hours in (-1, 1):
                yield self._broadcast.ephemeris(satellite, time_ns + hours * 3600000000000)


def _issue_of(ephemeris: "Any", toe_rule: tuple[int, int] | None) -> int:
    if toe_rule is None:
        return int(ephemeris.issue)
    toe_s: int = (ephemeris.time_ns // 1000000000 - 14) % 604800
    return toe_s // toe_rule[0] % toe_rule[1]


def _is_correctable(ephemeris: "Any", time_ns: int) -> bool:
    """Issues repeat within a day, and Galileo's corrections are to the I/NAV clock."""
    is_fnav = hasattr(ephemeris, "is_fnav") and ephemeris.is_fnav()
    return bool(ephemeris.healthy and not is_fnav and abs(time_ns - ephemeris.time_ns) < 4 * 3600000000000)

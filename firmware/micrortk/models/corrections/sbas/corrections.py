"""SBAS corrections for GPS L1, and ranging to the geostationary satellites (RTCA DO-229)."""

from micrortk.gnss import solution
from micrortk.gnss.geodesy import moved
from micrortk.gnss.signals import GPS, SBAS, SPEED_OF_LIGHT_MPS, system_of
from micrortk.gnss.time import SECOND_NS
from micrortk.models.corrections.sbas import geostationary as sbas_geostationary
from micrortk.models.corrections.sbas.messages import Channel, LongTermCorrection
from micrortk.models.corrections.sbas.troposphere import MopsTroposphere
from micrortk.models.corrections.service import Corrections
from micrortk.models.orbits.state import SatelliteState
from micrortk.numeric.compiler import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from micrortk.gnss.geodesy import Place
    from micrortk.gnss.observations import Epoch, Observation

_MOST_CHANNELS = const(6)
_SILENCE_S = const(60)  # After this, a satellite gives up its channel to another.
# Next to no weight: one line of sight on the broadcast model would bias those on the grid.
_OFF_GRID_VARIANCE_M2 = 1e4


class SbasCorrections(Corrections):
    """Follows one SBAS satellite for as long as its corrections suffice, then tries the others."""

    service = "SBAS"
    active_quality = solution.SBAS

    def __init__(self, models: "Any", config: "Any") -> None:
        super().__init__(models, config)
        self._channels: dict[int, Channel] = {}
        self._channel = Channel()
        if config.troposphere == "saastamoinen":  # The default; SBAS clocks are made to go with MOPS.
            models.troposphere = MopsTroposphere()

    def add(self, record: "Any") -> None:
        if type(record).__name__ != "SbasMessage" or len(record.data) < 29:
            return
        time_s = record.time_ns // SECOND_NS
        channels = self._channels
        if record.satellite not in channels:
            if len(channels) == _MOST_CHANNELS:
                quietest = min(channels, key=lambda satellite: channels[satellite].heard_s)
                if abs(time_s - channels[quietest].heard_s) < _SILENCE_S:
                    return
                del channels[quietest]
            channels[record.satellite] = Channel()
        channels[record.satellite].add(record.data, time_s)

    def _suffice(self, epoch: "Epoch", place: "Place | None") -> bool:
        if place is None:
            return False  # Whether the grid covers the sky cannot be told yet.
        followed = self._channel
        others = [self._channels[satellite] for satellite in sorted(self._channels)]
        for channel in [followed] + [other for other in others if other is not followed]:
            self._channel = channel
            if super()._suffice(epoch, place):
                return True
        self._channel = followed
        return False

    def _covers(self, time_ns: int, place: "Place", azimuth_rad: float, elevation_rad: float) -> bool:
        if self._config.ionosphere != "broadcast":
            return True
        return self._channel.grid.slant(time_ns // SECOND_NS, place, azimuth_rad, elevation_rad) is not None

    def state(self, satellite: int, time_ns: int) -> SatelliteState | None:
        if any(channel.forbids(satellite, time_ns // SECOND_NS) for channel in self._channels.values()):
            self._note(satellite, 'marked "do not use"; left out meanwhile')
            return None
        if system_of(satellite) not in (GPS, SBAS):
            # SBAS does not correct these; each has a clock of its own in the solution.
            state: SatelliteState | None = self._plain_orbits.state(satellite, time_ns)
            return state
        if system_of(satellite) == SBAS and not self.active:
            return self._geostationary(satellite, time_ns)
        return super().state(satellite, time_ns)

    def code_bias_m(self, observation: "Observation", time_ns: int) -> float:
        # A GEO's clock is that of its L1 code.
        return 0.0 if system_of(observation.satellite) == SBAS else super().code_bias_m(observation, time_ns)

    def delay(
        self, time_ns: int, place: "Place", azimuth_rad: float, elevation_rad: float
    ) -> tuple[float, float]:
        if self.active:
            slant = self._channel.grid.slant(time_ns // SECOND_NS, place, azimuth_rad, elevation_rad)
            if slant:
                return slant
        delay_m, variance_m2 = self._plain_ionosphere.delay(time_ns, place, azimuth_rad, elevation_rad)
        return delay_m, _OFF_GRID_VARIANCE_M2 if self.active else variance_m2

    def corrected(self, satellite: int, time_ns: int) -> SatelliteState | None:
        time_s = time_ns // SECOND_NS
        fast = self._channel.fast(satellite, time_s)
        if fast is None:
            return None
        long_terms = self._channel.long_term(satellite, time_s)
        if system_of(satellite) == SBAS:
            # A service folds the long-term corrections of its own GEOs into their ephemerides.
            state = self._geostationary(satellite, time_ns)
            held = self._channels[satellite].navigation(time_s) if state else None
            matching = [one for one in long_terms if held and one.issue == sbas_geostationary.issue(held[1])]
            return state and self._apply(state, fast, matching[0] if matching else None, time_ns)
        for long_term in long_terms:
            state = self._broadcast_state(satellite, time_ns, long_term.issue)
            if state:
                return self._apply(state, fast, long_term, time_ns)
        return None

    def _geostationary(self, satellite: int, time_ns: int) -> SatelliteState | None:
        channel = self._channels.get(satellite)
        held = channel.navigation(time_ns // SECOND_NS) if channel else None
        return sbas_geostationary.state(held[1], held[0], time_ns) if held else None

    def _apply(
        self,
        state: SatelliteState,
        fast: tuple[float, float],
        long_term: LongTermCorrection | None,
        time_ns: int,
    ) -> SatelliteState:
        clock_m, variance_m2 = fast
        position_um = state.position_um
        if long_term:
            age_s = (time_ns - long_term.reference_s * SECOND_NS) * 1e-9
            # In both units, a step of the rate is 1/256 of a step of the offset each second.
            x, y, z, clock = [
                offset + rate * age_s / 256 for offset, rate in zip(long_term.offsets, long_term.rates)
            ]
            position_um = moved(position_um, (x / 8, y / 8, z / 8))
            clock_m += clock * 2.0**-31 * SPEED_OF_LIGHT_MPS
        # The rates stay as broadcast: those of the corrections are mostly their rounding.
        clock_um = state.clock_um + round(clock_m * 1e6)
        return SatelliteState(position_um, state.velocity_mps, clock_um, state.drift_mps, variance_m2, self)

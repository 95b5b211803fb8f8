"""SSR corrections applied to the broadcast orbits and clocks (IGS SSR 1.00)."""

from micrortk.gnss import ssr
from micrortk.gnss.geodesy import dot, moved, norm
from micrortk.gnss.signals import GLONASS, SPEED_OF_LIGHT_MPS, satellite_name, system_of
from micrortk.gnss.time import SECOND_NS
from micrortk.models.corrections.service import Corrections
from micrortk.models.orbits.state import SatelliteState
from micrortk.numeric.compiler import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from micrortk.gnss.geodesy import Place
    from micrortk.gnss.observations import Observation

# The formats set no time-out. Each of these is extended to two update intervals for a slow stream.
_TIMEOUT_S = const(90)
_HIGH_RATE_TIMEOUT_S = const(10)
_IONOSPHERE_TIMEOUT_S = const(900)
_LARGEST_ORBIT_CORRECTION_M = const(100)  # Half the field's range: a real one is metres.
_UNSTATED_ACCURACY_M = 0.1


class SsrCorrections(Corrections):
    """The orbit is that of the antenna or of the mass centre, whichever the stream describes."""

    service = "SSR"

    def __init__(self, models: "Any", config: "Any") -> None:
        super().__init__(models, config)
        # By kind, then by satellite: the newest message that has a row for it.
        self._held: list[dict[int, ssr.SsrMessage]] = [{} for _ in range(ssr.PHASE_BIAS)]
        self._ionosphere: ssr.SsrMessage | None = None

    def add(self, record: "Any") -> None:
        if type(record).__name__ != "SsrMessage" or record.kind == ssr.PHASE_BIAS:
            return
        if record.kind == ssr.IONOSPHERE:
            self._ionosphere = record
            return
        # A copy that can give up its rows: else each satellite that sets would pin a whole old message.
        message = ssr.SsrMessage(record.kind, record.time_ns, record.interval_s, record.source)
        message.toe_rule = record.toe_rule
        held = self._held[record.kind]
        for satellite, row in record.rows.items():
            if satellite_name(satellite)[0] in self._config.systems:
                if satellite in held:
                    del held[satellite].rows[satellite]
                held[satellite], message.rows[satellite] = message, row

    def corrected(self, satellite: int, time_ns: int) -> SatelliteState | None:
        orbit = self._current(ssr.ORBIT, satellite, time_ns, _TIMEOUT_S)
        clock = self._current(ssr.CLOCK, satellite, time_ns, _TIMEOUT_S)
        if not (orbit and clock and orbit.source == clock.source):
            if self.active:
                self._note(satellite, "no current orbit and clock corrections; left out meanwhile")
            return None
        row = orbit.rows[satellite]
        state = self._broadcast_state(satellite, time_ns, row[0], orbit.toe_rule)
        if state is None:
            return None
        age_s = _age_s(orbit, time_ns)
        offset_m = tuple((row[axis] + row[axis + 3] * age_s) * 1e-6 for axis in (1, 2, 3))
        constant, linear, square = clock.rows[satellite]
        # A field at its lowest value is how some services say that they have no correction.
        if norm(offset_m) > _LARGEST_ORBIT_CORRECTION_M or abs(constant) >= 209715100:
            self._note(satellite, "corrections out of range; left out meanwhile")
            return None
        age_s = _age_s(clock, time_ns)
        clock_um = _broadcast_clock_um(state.origin, state, time_ns) + constant
        clock_um += round((linear + square * 1e-3 * age_s) * age_s)
        high_rate = self._current(ssr.HIGH_RATE_CLOCK, satellite, time_ns, _HIGH_RATE_TIMEOUT_S)
        if high_rate and high_rate.source == clock.source and high_rate.time_ns >= clock.time_ns:
            clock_um += high_rate.rows[satellite][0]
        position_um = moved(state.position_um, _to_earth_fixed(state, offset_m))
        drift_mps = state.drift_mps + linear * 1e-6
        variance_m2 = self._accuracy_m(satellite) ** 2
        return SatelliteState(position_um, state.velocity_mps, clock_um, drift_mps, variance_m2, self)

    def code_bias_m(self, observation: "Observation", time_ns: int) -> float:
        if self.active:
            # Biases do not time out: they are steady, and Galileo's service stamps them half a day back.
            satellite, signal = observation.satellite, observation.signal
            message = self._held[ssr.CODE_BIAS].get(satellite)
            row = message.rows[satellite] if message else ()
            if signal in row:
                return float(row[row.index(signal) + 1] * -1e-6)
            for index in range(0, len(row), 2):
                if row[index][0] == signal[0]:
                    self._note(satellite, "no code bias for %s; that of %s used" % (signal, row[index]))
                    return float(row[index + 1] * -1e-6)
            self._note(satellite, "no code bias for %s at times; the broadcast group delay used" % signal)
        return super().code_bias_m(observation, time_ns)

    def delay(
        self, time_ns: int, place: "Place", azimuth_rad: float, elevation_rad: float
    ) -> tuple[float, float]:
        message = self._ionosphere
        if self.active and message and _is_current(message, time_ns, _IONOSPHERE_TIMEOUT_S):
            from micrortk.models.corrections.vertical_tec import slant_delay

            return slant_delay(message, time_ns, place, azimuth_rad, elevation_rad)
        plain: tuple[float, float] = self._plain_ionosphere.delay(time_ns, place, azimuth_rad, elevation_rad)
        return plain

    def _current(self, kind: int, satellite: int, time_ns: int, timeout_s: int) -> ssr.SsrMessage | None:
        message = self._held[kind].get(satellite)
        return message if message and _is_current(message, time_ns, timeout_s) else None

    def _accuracy_m(self, satellite: int) -> float:
        message = self._held[ssr.ACCURACY].get(satellite)
        code = message.rows[satellite][0] if message else 0
        return float((3 ** (code >> 3) * (1 + (code & 7) / 4) - 1) * 1e-3) if code else _UNSTATED_ACCURACY_M


def _is_current(message: ssr.SsrMessage, time_ns: int, timeout_s: int) -> bool:
    return abs(time_ns - message.time_ns) <= max(timeout_s, 2 * message.interval_s) * SECOND_NS


def _age_s(message: ssr.SsrMessage, time_ns: int) -> float:
    """Polynomials refer to the middle of the update interval, but for the shortest, to its start."""
    return (time_ns - message.time_ns) * 1e-9 - (message.interval_s / 2 if message.interval_s > 1 else 0)


def _to_earth_fixed(state: SatelliteState, offset_m: tuple[float, ...]) -> tuple[float, ...]:
    """What to add to the broadcast position: the formats give broadcast minus true."""
    along = _unit(state.velocity_mps)
    across = _unit(_cross(tuple(value * 1e-6 for value in state.position_um), along))
    return tuple(-dot(axes, offset_m) for axes in zip(_cross(along, across), along, across))


def _cross(a: tuple[float, ...], b: tuple[float, ...]) -> tuple[float, ...]:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def _unit(vector: tuple[float, ...]) -> tuple[float, ...]:
    size = norm(vector) or 1.0
    return tuple(value / size for value in vector)


def _broadcast_clock_um(ephemeris: "Any", state: SatelliteState, time_ns: int) -> int:
    """With relativity as -2 r.v / c**2, as the services take it: up to 2 cm from the Keplerian term."""
    if system_of(ephemeris.satellite) == GLONASS:
        return state.clock_um  # Its broadcast clock has relativity in it.
    offset, drift, drift_rate = ephemeris.elements()[15:]
    age_ns = time_ns - ephemeris.time_ns - ephemeris.clock_offset_s() * SECOND_NS
    scaled_ns = (offset << 32) * SECOND_NS + ((drift << 16) + drift_rate * age_ns // SECOND_NS) * age_ns
    relativity_um = -2 * dot(state.position_um, state.velocity_mps) / SPEED_OF_LIGHT_MPS
    return int(scaled_ns * SPEED_OF_LIGHT_MPS // 1000 >> 66) + round(relativity_um)

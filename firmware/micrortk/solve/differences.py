"""Rover minus base, signal by signal: the first step of every RTK epoch."""

from micrortk.gnss.geodesy import dot
from micrortk.gnss.observations import HALF_CYCLE, SLIP
from micrortk.numeric.compiler import const
from micrortk.solve.arcs import BAND_SHIFT, Arc, Lock, find, glonass_channel, pair, whole_cycles_um
from micrortk.solve.base import Base
from micrortk.solve.geometry import Viewpoint
from micrortk.solve.noise import CODE_VARIANCE_M2, PHASE_VARIANCE_M2, weakness
from micrortk.solve.tracking import Track

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.numeric.least_squares import Fit, Measurement

_LOCK_PATIENCE_MS = const(5000)  # A phase may be missing this long and still be tested for continuity.
_GLONASS_L1 = const(11)  # See BAND_SHIFT.
# Phase variances add up in (0.1 mm)**2: small integers cost a board a third of what floats do.
_VARIANCE_UNITS = 1e8
_SIXTEENTH = round(PHASE_VARIANCE_M2 * _VARIANCE_UNITS / 16)


class Differences:
    """Phase differences are kept small by taking off whole cycles and a clock, both integers."""

    def __init__(self, base: Base, bands: int, max_age_s: float) -> None:
        self._base = base
        self._bands = bands
        self._max_age_ms = int(max_age_s * 1000)
        # The clocks' difference up to the last epoch, and what this epoch's phases and codes add to it.
        self._former_clock_um = self._clock_um = self._code_clock_um = 0
        self._arcs: list[Arc] = []
        self.age_ms = self.last_ms = 0

    def form(
        self, tracks: list[Track], viewpoint: Viewpoint, now_ms: int, baseline_m: float, spread_m: float
    ) -> list[Arc]:
        """The arcs that both receivers observe now. `spread_m` is the atmosphere that does not cancel."""
        self._pair(tracks, now_ms)
        self._arcs = arcs = []
        self.age_ms = self._max_age_ms
        self._former_clock_um += self._clock_um
        self._clock_um = 0
        locked, steps_um, changes_um = [], [], []
        overhead = (2 * PHASE_VARIANCE_M2 + spread_m * spread_m) * _VARIANCE_UNITS
        parallax = (baseline_m / 2e7) ** 2 * _VARIANCE_UNITS  # How much of an orbit's error is left.
        for track in tracks:
            # With the clock in it, one subtraction makes a phase small, and the rest allocate nothing.
            predicted_um = track.sight.predicted_um + self._former_clock_um
            if track.jump_um:
                predicted_um -= track.jump_um
            track_variance = int(track.noise * overhead + track.variance_m2 * parallax)
            for arc in track.arcs:
                arc.phase_m = None
                arc.rover = rover = find(track.observations, arc.signal)
                if not rover:
                    continue
                if rover.flags & SLIP:
                    arc.restart()
                age_ms = now_ms - arc.base_ms
                if arc.base_ms < 0 or abs(age_ms) > self._max_age_ms:
                    continue
                if age_ms < self.age_ms:
                    self.age_ms = age_ms
                arcs.append(arc)
                arc.predicted_um = predicted_um
                if viewpoint.site:
                    arc.predicted_um += viewpoint.phase_centre_um(rover, track.sight)
                if rover.phase_um is None or arc.base_phase_um is None:
                    continue
                sigma = (rover.phase_sigma_um or 0) // 100  # The receiver's own estimate.
                stale = age_ms // 100  # Clocks and atmosphere spoil a base residual by about 1 mm a second.
                tracking = _SIXTEENTH * (weakness(rover) + arc.base_weakness)
                arc.phase_weight = _VARIANCE_UNITS / (
                    track_variance + tracking + sigma * sigma + stale * stale
                )
                arc.whole = not (rover.flags | arc.base_flags) & HALF_CYCLE
                if arc.lock:
                    steps_um.append(self._phase_um(arc, now_ms) - arc.lock.offset_um)
                    changes_um.append(steps_um[-1] - arc.lock.residual_um)
                    locked.append(arc)
                    arc.lock.seen_ms = now_ms
        if locked:
            # The clock is what the phases have changed by in common.
            changes_um.sort()
            self._clock_um = changes_um[len(changes_um) // 2]
            for index in range(len(locked)):
                locked[index].phase_m = (steps_um[index] - self._clock_um) * 1e-6
        return arcs

    def _phase_um(self, arc: Arc, now_ms: int) -> int:
        assert arc.rover and arc.rover.phase_um is not None and arc.base_phase_um is not None
        drift_um = arc.base_drift_umps * (now_ms - arc.base_ms) // 1000
        return arc.rover.phase_um - arc.predicted_um - arc.base_phase_um - drift_um

    def codes(self) -> "list[Measurement]":
        measurements: list[Measurement] = []
        for arc in self._arcs:
            rover, track = arc.rover, arc.track
            if rover and rover.code_um is not None and arc.base_code_um is not None:
                code_um = rover.code_um - arc.predicted_um - arc.base_code_um
                if not measurements:
                    self._code_clock_um = code_um
                variance_m2 = CODE_VARIANCE_M2 * (2 * track.noise + (weakness(rover) + arc.base_weakness) / 4)
                value_m = (code_um - self._code_clock_um) * 1e-6
                measurements.append(
                    (track.sight.gradient, value_m, 1 / variance_m2, arc.group >> BAND_SHIFT, arc)
                )
        return measurements

    def _pair(self, tracks: list[Track], now_ms: int) -> None:
        """Choose signals again wherever either receiver's set has changed, and every ten seconds."""
        changed = []
        for track in tracks:
            for arc in track.arcs:
                if arc.lock and arc.lock.seen_ms < self.last_ms - _LOCK_PATIENCE_MS:
                    arc.restart()
            at_base = self._base.observations.get(track.satellite)
            if at_base:
                pairing = (
                    len(track.observations)
                    + 16 * len(at_base)
                    + (now_ms // 1000 + track.satellite) // 10 * 256
                )
                if pairing != track.pairing:
                    track.pairing = pairing
                    pair(track, at_base, self._bands)
                    if any(arc.base_ms < 0 for arc in track.arcs):
                        changed.append(track)
        self.last_ms = now_ms
        if changed:
            self._base.renew(changed, False)

    def lock(self, fit: "Fit", from_codes: bool, clock_um: int) -> list[Arc]:
        """Start a lock on each phase that has none, with about no ambiguity at the fit's position.

        Gives the arcs that have a phase.
        """
        arcs = [
            arc
            for arc in self._arcs
            if arc.rover and not (arc.rover.phase_um is None or arc.base_phase_um is None)
        ]
        if from_codes and not any(arc.lock for arc in arcs):
            # No phase carries the clock on. GLONASS integers need it to a metre or so.
            clock_m = fit.clock(_GLONASS_L1 if _GLONASS_L1 in fit.groups else None)
            self._clock_um = self._code_clock_um + int(1e6 * clock_m)
        for arc in arcs:
            if not arc.lock:
                assert arc.rover
                bias_um = int(
                    1e6 * self._base.glonass_biases_m.get(arc.signal[0], 0.0) * (glonass_channel(arc) or 0)
                )
                phase_um = self._phase_um(arc, self.last_ms) - self._clock_um
                guess_um = (
                    phase_um - clock_um - bias_um - int(1e6 * dot(arc.track.sight.gradient, fit.offset))
                )
                arc.lock = Lock(arc, whole_cycles_um(guess_um, arc.rover.carrier_hz) + bias_um, self.last_ms)
                arc.phase_m = (phase_um - arc.lock.offset_um) * 1e-6
                arc.lock.residual_um = arc.residual_um(fit.offset) - clock_um
        return arcs

    def end_epoch(self) -> None:
        for arc in self._arcs:
            arc.rover = arc.phase_m = None
            arc.predicted_um = 0
        self._arcs = []

    def anchor(self, arcs: list[Arc], offset_m: tuple[float, ...], clock_um: int) -> None:
        """Keep each phase's residual at the solved position, for the next epoch to look for slips against."""
        for arc in arcs:
            if arc.lock and arc.phase_m is not None:
                arc.lock.residual_um = arc.residual_um(offset_m) - clock_um

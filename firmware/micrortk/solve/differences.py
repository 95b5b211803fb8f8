"""Rover minus base, signal by signal: the first step of every RTK epoch."""

from micrortk.gnss.observations import HALF_CYCLE, SLIP
from micrortk.solve.arcs import Arc, Lock, find, glonass_channel, pair, whole_cycles_um
from micrortk.solve.base import Base
from micrortk.solve.geometry import Viewpoint
from micrortk.solve.noise import CODE_VARIANCE_M2, PHASE_VARIANCE_M2, strength_factor
from micrortk.solve.tracking import Track

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.gnss.observations import Observation
    from micrortk.numeric.least_squares import Fit

_LOCK_PATIENCE_MS = 5000  # A phase may be missing this long and still be tested for continuity.
_AGEING_MPS = 0.001  # How fast clocks and atmosphere make a base residual stale.


class Differences:
    """Fills in the arcs' `code_m` and `phase_m`, less a common clock that keeps them small."""

    def __init__(self, base: Base, bands: int, max_age_s: float) -> None:
        self._base = base
        self._bands = bands
        self._max_age_ms = int(max_age_s * 1000)
        self.clock_um = 0  # Follows the phases.
        self._code_clock_um = 0
        self._unlocked: list[tuple[Arc, Observation, int]] = []
        self.age_ms = self.last_ms = 0

    def form(self, tracks: list[Track], viewpoint: Viewpoint, now_ms: int, spread_m2: float) -> list[Arc]:
        """The arcs that have a difference now. `spread_m2` is what the baseline adds to a phase's variance."""
        self._pair(tracks, now_ms)
        arcs, locked, steps_um = [], [], []
        self._unlocked = []
        code_clock_um = None
        for track in tracks:
            sight = track.sight
            predicted_um = sight.predicted_um - track.jump_um
            for arc in track.arcs:
                arc.code_m = arc.phase_m = None
                rover = find(track.observations, arc.signal)
                if rover and rover.flags & SLIP:
                    arc.restart()
                if not (rover and arc.base) or abs(now_ms - arc.base[2]) > self._max_age_ms:
                    continue
                base_code_um, base_phase_um, base_ms, drift_mps, base_noise, base_flags = arc.base
                age_ms = now_ms - base_ms
                if not arcs or abs(age_ms) < abs(self.age_ms):
                    self.age_ms = age_ms
                arcs.append(arc)
                own_um = (
                    predicted_um + viewpoint.phase_centre_um(rover, sight) if viewpoint.site else predicted_um
                )
                noise = strength_factor(rover)
                if rover.code_um is not None and base_code_um is not None:
                    code_um = rover.code_um - own_um - base_code_um
                    if code_clock_um is None:
                        code_clock_um = self._code_clock_um = code_um
                    arc.code_m = (code_um - code_clock_um) * 1e-6
                    arc.code_weight = 1 / (CODE_VARIANCE_M2 * (2 * track.noise + 4 * (noise + base_noise)))
                if rover.phase_um is None or base_phase_um is None:
                    continue
                phase_um = rover.phase_um - own_um - base_phase_um - int(drift_mps * (age_ms * 1000))
                stale_m = age_ms * (0.001 * _AGEING_MPS)
                variance_m2 = PHASE_VARIANCE_M2 * (noise + base_noise) + stale_m * stale_m
                variance_m2 += track.noise * (2 * PHASE_VARIANCE_M2 + spread_m2)
                if rover.phase_sigma_um:
                    variance_m2 += rover.phase_sigma_um * rover.phase_sigma_um * 1e-12
                arc.phase_weight = 1 / variance_m2
                arc.whole = not (rover.flags | base_flags) & HALF_CYCLE
                if arc.lock:
                    phase_um -= arc.lock.offset_um
                    locked.append((arc, phase_um))
                    steps_um.append(phase_um - int(arc.lock.residual_m * 1e6))
                self._unlocked.append((arc, rover, phase_um + arc.lock.offset_um if arc.lock else phase_um))
        if steps_um:
            self.clock_um = sorted(steps_um)[len(steps_um) // 2]
        for arc, phase_um in locked:
            arc.phase_m = (phase_um - self.clock_um) * 1e-6
        return arcs

    def _pair(self, tracks: list[Track], now_ms: int) -> None:
        """Choose signals again wherever either receiver's set has changed, or a lock has lapsed."""
        changed = []
        for track in tracks:
            at_base = self._base.observations.get(track.satellite, [])
            pairing = 1 + len(track.observations) + 32 * len(at_base)
            for arc in track.arcs:
                if arc.lock and arc.lock.seen_ms < self.last_ms - _LOCK_PATIENCE_MS:
                    arc.restart()
                    track.pairing = 0
            if at_base and (pairing != track.pairing or now_ms // 10000 != self.last_ms // 10000):
                track.pairing = pairing
                pair(track, at_base, self._bands)
                if any(not arc.base for arc in track.arcs):
                    changed.append(track)
        self.last_ms = now_ms
        if changed:
            self._base.renew(changed, False)

    def lock(self, offset_m: tuple[float, ...], now_ms: int, glonass_biases_m: dict[str, float]) -> None:
        """Start a lock on each phase that has none, with about no ambiguity at the given position."""
        unlocked = [entry for entry in self._unlocked if not entry[0].lock]
        if unlocked and len(unlocked) == len(self._unlocked):
            # No phase carries the clock on, so take it from the codes. GLONASS needs it to a metre or so.
            clocks_m = sorted(
                _at(arc, arc.code_m, offset_m) for arc, _, _ in unlocked if arc.code_m is not None
            )
            self.clock_um = self._code_clock_um + int(1e6 * clocks_m[len(clocks_m) // 2] if clocks_m else 0)
        for arc, rover, phase_um in unlocked:
            phase_um -= self.clock_um
            bias_um = int(1e6 * glonass_biases_m.get(arc.signal[0], 0.0) * (glonass_channel(arc) or 0))
            guess_um = phase_um - bias_um + int(1e6 * _at(arc, 0.0, offset_m))
            arc.lock = Lock(arc, whole_cycles_um(guess_um, rover.carrier_hz) + bias_um, now_ms)
            arc.phase_m = (phase_um - arc.lock.offset_um) * 1e-6
        self._unlocked = []

    def anchor(self, arcs: list[Arc], offset_m: tuple[float, ...], step: "Fit | None", now_ms: int) -> None:
        """Keep each phase's residual at the solved position, for the next epoch to look for slips against."""
        clock_m = step.clocks[0] if step else 0.0
        for arc in arcs:
            if arc.lock and arc.phase_m is not None:
                arc.lock.residual_m = _at(arc, arc.phase_m - clock_m, offset_m)
                arc.lock.seen_ms = now_ms


def _at(arc: Arc, value_m: float, offset_m: tuple[float, ...]) -> float:
    x, y, z = arc.track.sight.gradient
    return value_m - x * offset_m[0] - y * offset_m[1] - z * offset_m[2]

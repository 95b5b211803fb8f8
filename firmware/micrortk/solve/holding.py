"""The fixed position from the integers, and the watch that is kept on them."""

from micrortk.gnss.geodesy import dot
from micrortk.numeric.least_squares import Fit, largest_first, robust_fit
from micrortk.solve.arcs import Arc
from micrortk.solve.noise import Scale

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.numeric.least_squares import Measurement

MOST_VARIANCE_M2 = 0.055**2  # Of a position that may be called fixed.
_STRIKES = 3  # Epochs in a row.


class Holding:
    def __init__(self, rounds: int) -> None:
        self._rounds = rounds
        self.scale = Scale(1.0, 16.0)
        self.doubt = 0  # Epochs in a row that spoke against the integers as a whole.
        self.good = False  # The last epoch had a fix.
        self.settled = False  # And nothing in it is on probation.

    def fit(self, arcs: list[Arc]) -> Fit:
        measurements: list[Measurement] = []
        for arc in arcs:
            lock = arc.lock
            if lock and lock.integer is not None and arc.phase_m is not None and arc.whole:
                value_m = arc.phase_m - lock.integer * arc.wavelength_m if lock.integer else arc.phase_m
                if lock.atmosphere_m:
                    value_m -= lock.atmosphere_m
                measurements.append((arc.track.sight.gradient, value_m, arc.phase_weight, arc.group, arc))
        return robust_fit(measurements, self._rounds, 2 * self.scale.value)

    def judge(self, fit: Fit, now_ms: int) -> bool:
        """It is a fix if a wrong integer would show, none does, and the geometry gives centimetres."""
        scale = self.scale.value
        self.good = self.settled = False
        if fit.redundancy < (2 if fit.rejected else 1):
            return False
        if 3 * len(fit.rejected) > fit.redundancy + 3 or not fit.passes(2 * scale):
            self.doubt += 1
            return False
        self.scale.learn(fit, now_ms)
        trusted = True
        for measurement in fit.measurements:
            lock = measurement[4].lock
            if lock:
                lock.strikes = 0
                trusted &= lock.trusted
        for measurement in fit.rejected:
            lock = measurement[4].lock
            lock.strikes += 1
            if lock.strikes >= _STRIKES:
                lock.hold(None, False)
        # Trouble shows in this epoch's residuals before the scale has learned of it.
        scale = max(scale, fit.chi_square / fit.redundancy)
        good = fit.redundancy >= 2 and scale * sum(fit.covariance[:3]) < MOST_VARIANCE_M2
        self.good, self.settled = good, good and trusted
        return good

    def is_refuted(self) -> bool:
        """True once, when all integers should be dropped."""
        refuted = self.doubt >= _STRIKES
        if refuted:
            self.doubt = 0
        return refuted

    def round_others(self, fit: Fit, others: list[Arc], anchored: list[int], checks: int) -> None:
        """Hold the arcs that lie near an integer at the fixed position `checks` times running.

        At a wrong position most do not, and that counts against the fix. A group that is not
        `anchored` by any integer gets its best arc as a pivot.
        """
        dissent = 0
        for index in largest_first([arc.phase_weight for arc in others]):
            arc = others[index]
            lock, gradient = arc.lock, arc.track.sight.gradient
            assert lock and arc.phase_m is not None
            if arc.group not in anchored:
                anchored.append(arc.group)
                lock.hold(0, True)
            if arc.group not in fit.groups:
                continue
            cycles = (arc.phase_m - dot(gradient, fit.offset) - fit.clock(arc.group)) / arc.wavelength_m
            miss = abs(cycles - round(cycles))
            variance_m2 = 1 / arc.phase_weight + fit.predicted_variance(gradient, arc.group)
            if self.scale.value * variance_m2 > (0.25 * arc.wavelength_m) ** 2:
                continue
            lock.strikes = lock.strikes + 1 if miss < 0.2 else 0
            dissent += miss > 0.25
            if lock.strikes >= checks:
                lock.hold(round(cycles), True)
        self.doubt = self.doubt + 1 if 2 * dissent > fit.redundancy + 3 else 0

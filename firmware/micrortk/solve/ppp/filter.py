"""PPP's float filter: its states, how they wander, and what each observation says of them.

    code  = geometry + dispersion * ionosphere
    phase = geometry - dispersion * ionosphere + wavelength * cycles

Geometry is the position, the receiver's clock and the troposphere. The upper band's cycles are a
satellite's `ambiguity`, the lower band's that less its `wide_lane`. The receiver adds a fraction
to each, shared by all satellites of a group, so that the satellites' own can be whole numbers.
"""

import math

from micrortk.gnss.geodesy import Place, difference_m, dot, moved, norm
from micrortk.numeric.compiler import const
from micrortk.numeric.information import Information, finish
from micrortk.solve.ppp.arc import Arc
from micrortk.solve.ppp.ranges import Ranges
from micrortk.solve.satellites.lines_of_sight import LinesOfSight

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from micrortk.numeric.information import Equation
    from micrortk.numeric.storage import Column

    Terms = list[tuple[int, float]]

_ZENITH_SIGMA_M = 0.12
_GRADIENT_SIGMA_M = 0.001
# Random walks, in square metres a second.
_ZENITH_WALK = 1e-8
_GRADIENT_WALK = 1e-10
_IONOSPHERE_WALK = 2e-4
_ORBIT_WANDER_S = 1e5  # An orbit's error changes by its own size in about this time.
_RECEIVER_WALK_CYCLES2 = 1e-6
# Slow walks are added in lumps, as each one doubles a state for an epoch.
_ZENITH_EVERY_S = const(25)
_SLOW_EVERY_S = const(295)
_MULTIPATH_S = 30.0  # Codes closer together than this repeat the same error.
_FAULT = 16.0  # Leaving out a faulty observation lowers the misfit by more: four sigmas.
_MOST_FAULTS = const(6)


class Observed:
    """The equations of one satellite's codes, or of its phases: what stands or falls together."""

    def __init__(self, arc: Arc, is_phase: bool, equations: "list[Equation]") -> None:
        self.arc, self.is_phase, self.equations = arc, is_phase, equations

    def residuals(self, estimates: dict[int, float]) -> list[float]:
        return [
            value - sum([estimates[state] * factor for state, factor in terms])
            for terms, value, _ in self.equations
        ]

    def scores(self, estimates: dict[int, float]) -> list[float]:
        """The residuals' sizes, in their equations' standard deviations."""
        return [abs(miss) / equation[2] for miss, equation in zip(self.residuals(estimates), self.equations)]


class PppFilter:
    """A state is a number, used once: one that wanders is succeeded by a new one that is tied to it."""

    def __init__(self, block: "Column", static: bool, combined: bool) -> None:
        self._static, self._combined = static, combined
        self.information = Information(block)
        self.estimates: dict[int, float] = {}
        self.used: list[Observed] = []
        self.origin_um = (0, 0, 0)
        self.position: list[int] = []  # Three states: the offset from the origin.
        self.troposphere = [0, 0, 0]  # The zenith delay beyond the model's, and its east and north gradient.
        self._receiver: dict[Any, list[int]] = {}
        self._count = 0
        self._ties: list[Equation] = []
        self._zenith_due_s = self._slow_due_s = 0.0

    def update(self, arcs: list[Arc], seen: list[Ranges], lines: LinesOfSight, elapsed_s: float) -> bool:
        """Take in an epoch. False if it disagrees with the past in more ways than can be told apart."""
        self._ties = []
        self._predict_position(lines)
        self._predict_common(arcs, seen, elapsed_s)
        groups: dict[Any, list[Ranges]] = {}
        for ranges in seen:
            groups.setdefault(ranges.arc.clock_group, []).append(ranges)
        clocks, observed = [], []
        for members in groups.values():
            clocks.append(self._start(1000.0))
            clock_um = _median([ranges.clock_um for ranges in members])
            datum_m = _median([ranges.steps_m[0] for ranges in members if ranges.steps_m] or [0.0])
            for ranges in members:
                self._predict_arc(ranges, datum_m)
                geometry = self._geometry(ranges, lines.place) + [(clocks[-1], 1.0)]
                lead_m = (ranges.clock_um - clock_um) * 1e-6
                lead_m += dot(ranges.track.gradient, difference_m(lines.position_um, self.origin_um))
                observed += self._observe(ranges, geometry, lead_m, elapsed_s)

        states = clocks + [arc.ionosphere for arc in arcs] + self.troposphere
        for fractions in self._receiver.values():
            states += fractions
        states += [arc.wide_lane for arc in arcs] + [arc.ambiguity for arc in arcs] + self.position
        sound = self._solve([state for state in states if state], observed)
        for ranges in seen:
            if ranges.arc.ionosphere:
                # Counting it from its estimate keeps the state small, as 32-bit floats need.
                change_m = self.estimates[ranges.arc.ionosphere]
                ranges.arc.ionosphere_m += change_m
                self.information.shift(ranges.arc.ionosphere, change_m)
        return sound

    def _start(self, sigma: float, value: float = 0.0) -> int:
        self._count += 1
        self._ties.append((((self._count, 1.0),), value, sigma))
        return self._count

    def _walk(self, state: int, variance: float, step: float = 0.0) -> int:
        self._count += 1
        self._ties.append((((self._count, 1.0), (state, -1.0)), step, math.sqrt(variance)))
        return self._count

    def _predict_position(self, lines: LinesOfSight) -> None:
        if not (self._static and self.position):
            self.origin_um = lines.position_um
            self.position = [self._start(300.0) for _ in range(3)]
            return
        offset_m = tuple([self.estimates[state] for state in self.position])
        if norm(offset_m) > 0.01:
            origin_um = moved(self.origin_um, offset_m)
            for state, amount_m in zip(self.position, difference_m(origin_um, self.origin_um)):
                self.information.shift(state, amount_m)
            self.origin_um = origin_um

    def _predict_common(self, arcs: list[Arc], seen: list[Ranges], elapsed_s: float) -> None:
        """The troposphere, the receiver's fractions, and what slowly changes in each orbit's error."""
        troposphere, receiver = self.troposphere, self._receiver
        self._zenith_due_s += elapsed_s
        self._slow_due_s += elapsed_s
        groups = {arc.group for arc in arcs}
        self._receiver = receiver = {group: receiver[group] for group in receiver if group in groups}
        if not troposphere[0]:
            troposphere[:] = [self._start(_ZENITH_SIGMA_M)] + [
                self._start(_GRADIENT_SIGMA_M) for _ in range(2)
            ]
            self._zenith_due_s = self._slow_due_s = 0.0
        if self._zenith_due_s > _ZENITH_EVERY_S:
            troposphere[0] = self._walk(troposphere[0], _ZENITH_WALK * self._zenith_due_s)
            self._zenith_due_s = 0.0
        if self._slow_due_s > _SLOW_EVERY_S:
            due_s, self._slow_due_s = self._slow_due_s, 0.0
            troposphere[1:] = [self._walk(state, _GRADIENT_WALK * due_s) for state in troposphere[1:]]
            for fractions in receiver.values():
                fractions[:] = [self._walk(state, _RECEIVER_WALK_CYCLES2 * due_s) for state in fractions]
            for ranges in seen:
                arc = ranges.arc
                if arc.ambiguity:
                    variance_m2 = ranges.orbit_variance_m2 * due_s / _ORBIT_WANDER_S
                    arc.ambiguity = self._walk(arc.ambiguity, variance_m2 / _lane_m(arc) ** 2)

    def _predict_arc(self, ranges: Ranges, datum_m: float) -> None:
        arc = ranges.arc
        is_dual = len(arc.wavelengths_m) == 2
        if arc.group not in self._receiver:
            self._receiver[arc.group] = [self._start(30.0) for _ in arc.wavelengths_m]
        if not arc.ambiguity:
            arc.ambiguity = self._start(300.0)
            arc.wide_lane = self._start(30.0) if is_dual else 0
            if not self._combined:
                delay_m, variance_m2 = ranges.ionosphere or (0.0, 900.0)
                arc.ionosphere = self._start(math.sqrt(variance_m2 + 1.0), delay_m)
            return
        # The geometry-free phase shows how restless the ionosphere is.
        variance_m2 = _IONOSPHERE_WALK * ranges.elapsed_s + 9 * arc.free_change_m**2
        if ranges.steps_m:
            self._cross_to_next_product(arc, ranges.steps_m, datum_m, ranges.elapsed_s)
            variance_m2 += 1.0
        if arc.ionosphere:
            arc.ionosphere = self._walk(arc.ionosphere, variance_m2)

    def _cross_to_next_product(
        self, arc: Arc, steps_m: list[float], datum_m: float, elapsed_s: float
    ) -> None:
        """The signal has not changed, so the ambiguities take up the step, less what all clocks share."""
        cycles = [-step_m / wavelength_m for step_m, wavelength_m in zip(steps_m[1:], arc.wavelengths_m)]
        lane_m = _lane_m(arc)
        variance_m2 = 0.03**2 + 3e-5 * elapsed_s  # The two days' orbits, and the clock since it was seen.
        step = cycles[0] + (steps_m[0] - datum_m) / lane_m
        arc.ambiguity = self._walk(arc.ambiguity, variance_m2 / lane_m**2, step)
        if arc.wide_lane:
            arc.wide_lane = self._walk(arc.wide_lane, 0.05**2, cycles[0] - cycles[1])

    def _geometry(self, ranges: Ranges, place: Place) -> "Terms":
        track = ranges.track
        zenith, east, north = self.troposphere
        # Chen and Herring's (1997) mapping of a gradient, without the azimuth's trigonometry.
        tilt = 1 / (track.sin_elevation**2 + 0.0032) if track.wet_mapping else 0.0
        return list(zip(self.position, track.gradient)) + [
            (zenith, track.wet_mapping),
            (east, tilt * dot(place.east, track.direction)),
            (north, tilt * dot(place.north, track.direction)),
        ]

    def _observe(self, ranges: Ranges, geometry: "Terms", lead_m: float, elapsed_s: float) -> list[Observed]:
        arc = ranges.arc
        fractions = self._receiver[arc.group]
        code_m2 = _code_variance_m2(ranges, elapsed_s)
        phase_m2, common_m2 = ranges.phase_variance_m2, ranges.common_variance_m2
        delays_m = [dispersion * arc.ionosphere_m for dispersion in arc.dispersions]
        codes_m = [code_m + lead_m - delay_m for code_m, delay_m in zip(ranges.codes_m, delays_m)]
        phases_m = [phase_m + lead_m + delay_m for phase_m, delay_m in zip(ranges.phases_m, delays_m)]

        def combine(upper: float, lower: float, is_phase: bool) -> "Equation":
            """The equation of so much of each band. The two add up to one, or to nothing."""
            share = round(upper + lower)
            terms = geometry[:] if share else []
            if arc.ionosphere:
                dispersion = upper * arc.dispersions[0] + lower * arc.dispersions[-1]
                terms.append((arc.ionosphere, -dispersion if is_phase else dispersion))
            if is_phase:
                lower_m = lower * arc.wavelengths_m[-1]
                both_m = upper * arc.wavelengths_m[0] + lower_m
                terms += [(arc.ambiguity, both_m), (fractions[0], both_m)]
                if lower:
                    terms += [(arc.wide_lane, -lower_m), (fractions[1], -lower_m)]
            values_m, variance_m2 = (phases_m, phase_m2) if is_phase else (codes_m, code_m2)
            variance_m2 = variance_m2 * (upper * upper + lower * lower) + share * common_m2
            return terms, upper * values_m[0] + lower * values_m[-1], math.sqrt(variance_m2)

        if not arc.wide_lane:
            weights = [(1.0, 0.0)]
        elif self._combined:
            lower = arc.dispersions[0] / (arc.dispersions[0] - arc.dispersions[1])
            weights = [(1 - lower, lower)]
        else:
            # Mean and difference say all that the two bands do, and only the mean has their common error.
            weights = [(0.5, 0.5), (1.0, -1.0)]
        observed = [Observed(arc, True, [combine(upper, lower, True) for upper, lower in weights])]
        if arc.code_suspect:
            return observed
        codes = [combine(upper, lower, False) for upper, lower in weights]
        if arc.wide_lane:
            upper_m, lower_m = arc.wavelengths_m
            wide_m = upper_m * lower_m / (lower_m - upper_m)
            arc.wide_lane_information += 2 * wide_m * wide_m / code_m2
            if self._combined:
                value_m = wide_m * (phases_m[0] / upper_m - phases_m[1] / lower_m)
                value_m -= (codes_m[0] * lower_m + codes_m[1] * upper_m) / (upper_m + lower_m)
                codes.append(
                    ([(arc.wide_lane, wide_m), (fractions[1], wide_m)], value_m, math.sqrt(code_m2 / 2))
                )
        return observed + [Observed(arc, False, codes)]

    def _solve(self, states: list[int], observed: list[Observed]) -> bool:
        """Leave out, one at a time, whatever the rest contradicts."""
        result = self._step(states, observed)
        for _ in range(_MOST_FAULTS):
            estimates = finish(result.estimates())
            suspects = _suspects(observed, estimates) if result.misfit > _FAULT else []
            trials = [(self._step(states, [one for one in observed if one is not it]), it) for it in suspects]
            trials = [trial for trial in trials if trial[0].misfit < result.misfit - _FAULT]
            if not trials:
                self.information, self.estimates, self.used = result, estimates, observed
                return True
            result, faulty = min(trials, key=lambda trial: trial[0].misfit)
            observed.remove(faulty)
            faulty.arc.broken = faulty.arc.broken or faulty.is_phase
        for one in observed:
            one.arc.broken = True
        self.information, self.used = self._step(states, []), []
        self.estimates = finish(self.information.estimates())
        return False

    def _step(self, states: list[int], observed: list[Observed]) -> Information:
        equations = self._ties + [equation for one in observed for equation in one.equations]
        tied = {state for terms, _, _ in self._ties for state, _ in terms}
        result = Information(self.information.block)
        # The position comes first, as what changes least: the last states are eliminated first.
        finish(result.step(self.information, states[::-1], {}, equations, sorted(tied - set(states))))
        return result


def _suspects(observed: list[Observed], estimates: dict[int, float]) -> list[Observed]:
    """The few with the largest residuals for their weight."""
    scores = [max(one.scores(estimates)) for one in observed]
    order = sorted(range(len(scores)), key=lambda index: -scores[index])
    return [observed[index] for index in order[:3] if scores[index] > 1.5]


def _code_variance_m2(ranges: Ranges, elapsed_s: float) -> float:
    """Raised as the arc grows, so that all its codes together never seem better than their common bias."""
    arc, noise_m2 = ranges.arc, ranges.code_variance_m2 * max(1.0, _MULTIPATH_S / elapsed_s)
    before = 1 + ranges.code_bias_variance_m2 * arc.code_information
    arc.code_information += 1 / noise_m2
    return noise_m2 * before * (1 + ranges.code_bias_variance_m2 * arc.code_information)


def _lane_m(arc: Arc) -> float:
    """What a cycle on every band adds to the ionosphere-free phase."""
    return 1 / sum([1 / wavelength_m for wavelength_m in arc.wavelengths_m])


def _median(values: "list[Any]") -> "Any":
    return sorted(values)[len(values) // 2]

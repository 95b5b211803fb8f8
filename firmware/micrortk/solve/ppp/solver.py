"""Precise point positioning: centimetres from one receiver, given precise orbits and clocks."""

from micrortk.gnss.diagnostics import SatelliteReport
from micrortk.gnss.geodesy import moved
from micrortk.gnss.observations import SLIP, Epoch, Observation, to_epoch
from micrortk.gnss.solution import PPP, Solution
from micrortk.models.atmosphere.niell import NiellTroposphere
from micrortk.numeric.columns import column
from micrortk.numeric.compiler import const
from micrortk.numeric.information import finish
from micrortk.numeric.integer_search import block_size
from micrortk.numeric.symmetric import trace
from micrortk.solve.config import Config
from micrortk.solve.ppp.arc import Arc
from micrortk.solve.ppp.filter import PppFilter
from micrortk.solve.ppp.ranges import RangeModel, Ranges, code_variance_m2
from micrortk.solve.ppp.resolution import MOST_AMBIGUITIES, PhaseNoise, resolve
from micrortk.solve.ppp.signals import Choice
from micrortk.solve.ppp.track import Track
from micrortk.solve.single.solver import SinglePoint

TOO_FEW_PRECISE = "too few satellites with phase and a precise orbit"
NOT_CONVERGED = "PPP has not converged yet"
INCONSISTENT = "phases disagree with the precise model"

_LONGEST_GAP_S = const(100)
_MOST_FAILED_EPOCHS = const(3)


class Ppp:
    def __init__(self, config: Config, single: SinglePoint) -> None:
        self._config, self._single, self._lines = config, single, single.lines
        self._states = single.lines.states = {}
        self._bands = min(config.bands, config.capacities().bands)
        self._block = column(max(config.capacities().block_floats, block_size(MOST_AMBIGUITIES)))
        if config.troposphere == "saastamoinen":
            single.lines.models.troposphere = NiellTroposphere()
        self.reset()

    def reset(self) -> None:
        self._last_ns: int | None = None
        self._interval_s = 0.0
        self._start_over()

    def _start_over(self) -> None:
        config = self._config
        self.filter = PppFilter(self._block, config.mode == "ppp-static", config.ionosphere == "free")
        self._arcs: dict[int, Arc] = {}
        self._filtered_ns: int | None = None
        self._failed_epochs = 0
        self._noise = PhaseNoise()

    def update(self, solution: Solution) -> None:
        """Raise a single-point solution to a precise one, or give it the reason why not."""
        epoch = to_epoch(self._lines.table)
        self._end_arcs(epoch)
        seen = self._follow(epoch)
        solution.reason = TOO_FEW_PRECISE
        if not seen:
            return
        elapsed_s = 30.0 if self._filtered_ns is None else abs(epoch.time_ns - self._filtered_ns) * 1e-9
        self._filtered_ns = epoch.time_ns
        arcs = [self._arcs[satellite] for satellite in sorted(self._arcs)]
        if not self.filter.update(arcs, seen, self._lines, elapsed_s):
            solution.reason = INCONSISTENT
            self._failed_epochs += 1
            if self._failed_epochs == _MOST_FAILED_EPOCHS:  # A static antenna has been moved.
                self._start_over()
            return
        used = {one.arc.satellite for one in self.filter.used if one.is_phase}
        if len(used) - len({ranges.arc.clock_group for ranges in seen}) < 3:
            return
        self._failed_epochs = 0
        if self._report(seen, solution):
            slots = [one.track.slot for one in seen if one.arc.satellite in used]
            self._single.describe(solution, sorted(slots))  # Sorted, the single position's DOP may do.
            if self._config.diagnostics:
                solution.sky = self._sky(seen)

    def _end_arcs(self, epoch: Epoch) -> None:
        """Those whose receiver lost lock, and those not heard of for some epochs."""
        arcs = self._arcs
        for observation in epoch.observations:
            if observation.flags & SLIP and observation.satellite in arcs:
                arc = arcs[observation.satellite]
                arc.broken = arc.broken or observation.signal in arc.names[1::2]
        if self._last_ns is not None:
            step_s = abs(epoch.time_ns - self._last_ns) * 1e-9
            self._interval_s = min(step_s, 2 * self._interval_s or step_s)
        self._last_ns = epoch.time_ns
        longest_ns = int(max(_LONGEST_GAP_S, 1.5 * self._interval_s) * 1e9)
        self._arcs = {key: arc for key, arc in arcs.items() if abs(epoch.time_ns - arc.time_ns) <= longest_ns}

    def _follow(self, epoch: Epoch) -> list[Ranges]:
        """Continue or start each satellite's arc."""
        model = RangeModel(self._lines)
        observations: dict[int, list[Observation]] = {}
        for observation in epoch.observations:
            observations.setdefault(observation.satellite, []).append(observation)
        seen, satellites = [], self._lines.satellites.satellite
        for slot in sorted(self._lines.visible, key=lambda slot: satellites[slot]):
            track = Track(self._lines, slot, self._states[slot], observations[satellites[slot]])
            choice, arc = Choice(track.observations, self._bands), self._arcs.get(track.satellite)
            if len(choice.phases) < (2 if self._config.ionosphere == "free" else 1):
                continue
            if arc and choice.names != arc.names and choice.merit <= arc.merit:
                continue  # Its own signals may be back in a moment.
            described = model.describe(track)
            if not described:
                continue
            elapsed_s = (epoch.time_ns - arc.time_ns) * 1e-9 if arc else 0.0
            same = arc is not None and choice.names == arc.names
            if not (arc and same and arc.continues(choice, epoch.time_ns, code_variance_m2(track, choice))):
                arc = self._arcs[track.satellite] = Arc(choice, epoch.time_ns, arc)
            seen.append(Ranges(arc, track, choice, elapsed_s))
            model.fill(seen[-1], choice, described)
        return seen

    def _report(self, seen: list[Ranges], solution: Solution) -> bool:
        """False while the single position is the better one."""
        float_filter, ratio = self.filter, 0.0
        information, estimates = float_filter.information, float_filter.estimates
        if self._config.resolution != "off" and any(ranges.is_whole for ranges in seen):
            fixed = resolve(float_filter, seen, self._noise.learn(float_filter))
            if fixed:
                information, ratio = fixed
                estimates = finish(information.estimates())
        covariance_m2 = finish(information.covariance(float_filter.position))
        if solution.covariance_m2 and trace(covariance_m2) > max(1.0, trace(solution.covariance_m2)):
            solution.reason = NOT_CONVERGED
            return False
        offset_m = tuple([estimates[state] for state in float_filter.position])
        solution.quality, solution.reason, solution.ratio = PPP, None, min(ratio, 999.9)
        solution.position_um = moved(float_filter.origin_um, offset_m)
        solution.covariance_m2 = covariance_m2
        return True

    def _sky(self, seen: list[Ranges]) -> list[SatelliteReport]:
        from micrortk.solve.diagnostics import satellite_report

        reports = {ranges.arc: satellite_report(self._lines, ranges.track.slot) for ranges in seen}
        for one in self.filter.used:
            residual_m = one.residuals(self.filter.estimates)[0]
            if one.is_phase:
                reports[one.arc].phase_residual_m = residual_m
            else:
                reports[one.arc].code_residual_m = residual_m
        return [reports[ranges.arc] for ranges in seen]

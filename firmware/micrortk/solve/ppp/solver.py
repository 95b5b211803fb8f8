"""Precise point positioning: centimetres from one receiver, given precise orbits and clocks."""

import math

from micrortk.gnss.diagnostics import SatelliteReport
from micrortk.gnss.geodesy import moved
from micrortk.gnss.observations import SLIP, Epoch
from micrortk.gnss.solution import PPP, Solution
from micrortk.models.atmosphere.niell import NiellTroposphere
from micrortk.numeric.compiler import const
from micrortk.numeric.information import best_kernel, finish
from micrortk.solve.config import PROFILES, Config
from micrortk.solve.geometry import Viewpoint
from micrortk.solve.models import Models
from micrortk.solve.ppp.arc import Arc
from micrortk.solve.ppp.filter import PppFilter
from micrortk.solve.ppp.ranges import RangeModel, Ranges, code_variance_m2
from micrortk.solve.ppp.resolution import PhaseNoise, resolve
from micrortk.solve.ppp.signals import Choice
from micrortk.solve.single import dilution
from micrortk.solve.tracking import Track

TOO_FEW_PRECISE = "too few satellites with phase and a precise orbit"
NOT_CONVERGED = "PPP has not converged yet"
INCONSISTENT = "phases disagree with the precise model"

_LONGEST_GAP_S = const(100)
_MOST_FAILED_EPOCHS = const(3)


class Ppp:
    def __init__(self, config: Config, models: Models) -> None:
        self._config, self._models = config, models
        self._bands = min(config.bands, PROFILES[config.profile].bands)
        self._last_ns: int | None = None
        self._interval_s = 0.0
        if config.troposphere == "saastamoinen":
            models.troposphere = NiellTroposphere()
        self._start_over()

    def _start_over(self) -> None:
        config = self._config
        kernel = best_kernel(PROFILES[config.profile].slices is not None)
        self.filter = PppFilter(kernel, config.mode == "ppp-static", config.ionosphere == "free")
        self._arcs: dict[int, Arc] = {}
        self._filtered_ns: int | None = None
        self._failed_epochs = 0
        self._noise = PhaseNoise()

    def update(self, epoch: Epoch, tracks: list[Track], solution: Solution, viewpoint: Viewpoint) -> None:
        """Raise a single-point solution to a precise one, or give it the reason why not."""
        self._end_arcs(epoch)
        seen = self._follow(epoch, tracks, viewpoint)
        solution.reason = TOO_FEW_PRECISE
        if not seen:
            return
        elapsed_s = 30.0 if self._filtered_ns is None else (epoch.time_ns - self._filtered_ns) * 1e-9
        self._filtered_ns = epoch.time_ns
        arcs = [self._arcs[satellite] for satellite in sorted(self._arcs)]
        if not self.filter.update(arcs, seen, viewpoint, elapsed_s):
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
            if used != set(solution.satellites):
                solution.dop = dilution([track for track in tracks if track.satellite in used], viewpoint)
            solution.satellites = sorted(used)
            if self._config.diagnostics:
                solution.sky = self._sky(seen, viewpoint)

    def _end_arcs(self, epoch: Epoch) -> None:
        """Those whose receiver lost lock, and those not heard of for some epochs."""
        arcs = self._arcs
        for observation in epoch.observations:
            if observation.flags & SLIP and observation.satellite in arcs:
                arc = arcs[observation.satellite]
                arc.broken = arc.broken or observation.signal in arc.names[1::2]
        if self._last_ns is not None:
            step_s = (epoch.time_ns - self._last_ns) * 1e-9
            self._interval_s = min(step_s, 2 * self._interval_s or step_s)
        self._last_ns = epoch.time_ns
        oldest_ns = epoch.time_ns - int(max(_LONGEST_GAP_S, 1.5 * self._interval_s) * 1e9)
        self._arcs = {satellite: arc for satellite, arc in arcs.items() if arc.time_ns >= oldest_ns}

    def _follow(self, epoch: Epoch, tracks: list[Track], viewpoint: Viewpoint) -> list[Ranges]:
        """Continue or start each satellite's arc."""
        model = RangeModel(self._models, epoch, viewpoint)
        seen = []
        for track in tracks:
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
        x, y, z = finish(information.covariance(float_filter.position))
        if solution.covariance_m2 and x[0] + y[1] + z[2] > max(1.0, sum(solution.covariance_m2[:3])):
            solution.reason = NOT_CONVERGED
            return False
        offset_m = tuple([estimates[state] for state in float_filter.position])
        solution.quality, solution.reason, solution.ratio = PPP, None, min(ratio, 999.9)
        solution.position_um = moved(float_filter.origin_um, offset_m)
        solution.covariance_m2 = x[0], y[1], z[2], x[1], y[2], z[0]
        return True

    def _sky(self, seen: list[Ranges], viewpoint: Viewpoint) -> list[SatelliteReport]:
        residuals_m = {
            (one.arc, one.is_phase): one.residuals(self.filter.estimates)[0] for one in self.filter.used
        }
        sky = []
        for ranges in seen:
            arc = ranges.arc
            azimuth, elevation = map(math.degrees, viewpoint.place.azimuth_elevation(ranges.sight.direction))
            sky.append(
                SatelliteReport(
                    arc.satellite,
                    azimuth,
                    elevation,
                    residuals_m.get((arc, False)),
                    residuals_m.get((arc, True)),
                )
            )
        return sky

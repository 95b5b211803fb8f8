"""A base on the move: placed by its own codes and Doppler, so that only the baseline is precise."""

import math

from micrortk.gnss.geodesy import difference_m, dot, moved, norm, variance_along
from micrortk.gnss.solution import FIXED, FLOAT, NO_BASE, Solution
from micrortk.gnss.table import ObservationTable
from micrortk.gnss.time import SECOND_NS
from micrortk.numeric.compiler import const
from micrortk.numeric.symmetric import added, scaled, times, trace
from micrortk.solve.rtk.ambiguities.float_filter import POSITION
from micrortk.solve.rtk.base.station import Base
from micrortk.solve.rtk.modes.kinematic import Kinematic
from micrortk.solve.single.cold_start import locate_anew

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from micrortk.gnss.station import Station
    from micrortk.solve.rtk.ambiguities.snapshot import Snapshot
    from micrortk.solve.rtk.interfaces import Prediction
    from micrortk.solve.rtk.positions.estimate import Estimate

_ACCELERATION_MPS2 = const(3)  # What carrying an old base epoch forward may miss.
_LENGTH_SIGMA_M = 0.01  # For the float filter,
_FIXED_LENGTH_SIGMA_M = 0.003  # and for a fix.
_LENGTH_SLACK_M = 0.03  # With four standard deviations: beyond it a fix has not the known length.
_SAME_INSTANT_NS = const(50000000)
_OVERTAKEN_MS = const(10000)
# Codes place the base once a second, half-way between the whole seconds, when a board has least to do.
_LOCATING_PHASE_NS = const(450000000)


class Rendezvous:
    """A rover epoch waits for the base's of the same instant: in a turn, an old one costs degrees."""

    def __init__(self, direction: int) -> None:
        self._direction = direction
        self._base_ns = 0
        self._table = ObservationTable()  # A copy, as the decoder goes on with its own.
        self._is_waiting = False

    def meet_rover(
        self, table: ObservationTable, solve: "Callable[[ObservationTable | None], Solution | None]"
    ) -> Solution | None:
        """Answers this epoch, or else the one before if this one has to wait in its turn."""
        before = self.release()
        if not self._is_ahead(table):
            return solve(table)
        solution = solve(before)
        self._table.copy(table)
        self._is_waiting = True
        return solution

    def meet_base(self, table: ObservationTable) -> ObservationTable | None:
        """The waiting epoch, once the base has caught up with it."""
        self._base_ns = table.time_ns
        return None if self._is_ahead(self._table) else self.release()

    def release(self) -> ObservationTable | None:
        was_waiting, self._is_waiting = self._is_waiting, False
        return self._table if was_waiting else None

    def _is_ahead(self, rover: ObservationTable) -> bool:
        return bool(self._base_ns) and self._direction * (rover.time_ns - self._base_ns) >= _SAME_INSTANT_NS


class MovingBase(Base):
    drift_memory_s = 0

    def reset(self) -> None:
        super().reset()
        self.solution = Solution(0)  # Its own single one, of the latest epoch.
        self.lines.searched_ms = 0

    def admits(self, station: "Station", time_ms: int) -> bool:
        return not 0 <= self.time_ms - time_ms < _OVERTAKEN_MS

    def locate(self) -> None:
        single, last, solution = self.single, self.solution, Solution(self.time_ns)
        if last.position_um and last.tag_ns == self.time_ns and self.position_um:
            self.lines.view(self.position_um, False)  # Residuals of this epoch count from there already.
            return
        guess_um = (
            self.carried_um(self.time_ns + last.time_ns - last.tag_ns, None) if last.position_um else None
        )
        second = (self.time_ns + _LOCATING_PHASE_NS) // SECOND_NS
        is_due = second != (last.tag_ns + _LOCATING_PHASE_NS) // SECOND_NS
        if guess_um and last.velocity_mps and not is_due:
            self._carry(solution, guess_um)
        if not solution.position_um:
            if single.locate(guess_um) if guess_um else locate_anew(single, None):
                single.report(solution)
                single.doppler.find_velocity(solution)
            if solution.position_um:
                self.lines.view(solution.position_um, False)
        self.solution, self.position_um = solution, solution.position_um
        self.problem = None if self.position_um else NO_BASE

    def _carry(self, solution: Solution, position_um: tuple[int, int, int]) -> None:
        """Take that position, if this epoch's Doppler is sound too."""
        lines = self.lines
        lines.view(position_um, False)
        self.single.doppler.find_velocity(solution)
        if solution.velocity_mps:
            solution.position_um, solution.covariance_m2 = position_um, self.solution.covariance_m2
            slot = self.single.fit.members[0]  # Any one code gives the clock to a tenth of a microsecond.
            clock_um = lines.table.code_um[lines.rows[slot]] - lines.predicted_um[slot]
            solution.time_ns -= clock_um * 1000 // 299792458

    def learn_drifts(self, slots: list[int]) -> None:
        """Its residuals follow the errors of its own position, which do not drift steadily."""

    def carried_um(self, time_ns: int, rover_mps: "Sequence[float] | None") -> tuple[int, int, int]:
        """Where it is at another time. Without a Doppler of its own, it moves as the rover does."""
        assert self.solution.position_um
        elapsed_s = max(-60, min((time_ns - self.solution.time_ns) * 1e-9, 60))
        return moved(
            self.solution.position_um, scaled(self.solution.velocity_mps or rover_mps or (0, 0, 0), elapsed_s)
        )


class TwoAntennas(Kinematic):
    """The mode of two antennas on one vehicle, perhaps a known length apart."""

    def __init__(self, base: MovingBase, length_m: float | None) -> None:
        self._base, self._length_m = base, length_m
        self._guess: tuple[tuple[float, ...], float] | None = (
            None  # The baseline by its phases, and its variance.
        )
        self._base_um = (0, 0, 0)

    def note(self, snapshot: "Snapshot", step: "Estimate | None") -> None:
        self._guess = None
        if step and self._base.position_um:
            self._base_um = self._base.position_um
            self._guess = difference_m(step.position_um(), self._base_um), trace(step.covariance_m2)

    def predict(self, prediction: "Prediction", snapshot: "Snapshot", elapsed_s: float) -> None:
        """The sphere of the known length is taken as flat around the best guess of the baseline."""
        super().predict(prediction, snapshot, elapsed_s)
        if self._length_m and self._guess:
            baseline_m, variance_m2 = self._guess
            curvature_m = (
                4 * variance_m2 / self._length_m
            )  # How far the sphere curves away over the guess's spread.
            if curvature_m < self._length_m and norm(baseline_m):
                direction = scaled(baseline_m, 1 / norm(baseline_m))
                value_m = self._length_m - dot(
                    direction, difference_m(snapshot.code.origin_um, self._base_um)
                )
                prediction.ties.append(
                    (list(zip(POSITION, direction)), value_m, _LENGTH_SIGMA_M + 2 * curvature_m)
                )

    def finish(self, solution: Solution) -> None:
        """Add the baseline and, for a fix, its heading and pitch."""
        base, covariance_m2 = self._base, solution.covariance_m2
        assert solution.position_um and covariance_m2 and base.solution.covariance_m2
        baseline_m = difference_m(
            solution.position_um, base.carried_um(solution.time_ns, solution.velocity_mps)
        )
        age_s = (solution.time_ns - base.solution.time_ns) * 1e-9
        stale_m2 = (_ACCELERATION_MPS2 * age_s * age_s / 2) ** 2
        if self._length_m and solution.quality == FIXED:
            slack_m = _LENGTH_SLACK_M + 4 * math.sqrt(trace(covariance_m2) + stale_m2)
            if abs(norm(baseline_m) - self._length_m) > slack_m:
                solution.quality = FLOAT
                base.signals.drop_integers()
            else:
                baseline_m = _on_sphere(baseline_m, covariance_m2, self._length_m)
        solution.baseline_m = baseline_m
        # The position is no better than the base's own.
        solution.covariance_m2 = added(covariance_m2, base.solution.covariance_m2)
        if solution.quality != FIXED:
            return  # An autopilot believes any heading that it gets.
        place, length_m = base.lines.place, norm(baseline_m)
        heading, pitch = place.azimuth_elevation(baseline_m)
        east, north = math.sin(heading), math.cos(heading)
        across = place.from_enu((north, -east, 0))
        upward = place.from_enu((-math.sin(pitch) * east, -math.sin(pitch) * north, math.cos(pitch)))
        heading_sigma = math.atan2(
            math.sqrt(variance_along(covariance_m2, across) + stale_m2), length_m * math.cos(pitch)
        )
        pitch_sigma = math.atan2(math.sqrt(variance_along(covariance_m2, upward) + stale_m2), length_m)
        degrees = math.degrees
        solution.attitude_deg = degrees(heading), degrees(pitch), degrees(heading_sigma), degrees(pitch_sigma)


def _on_sphere(
    baseline_m: tuple[float, float, float], covariance_m2: tuple[float, ...], length_m: float
) -> tuple[float, float, float]:
    """An iterated update by the known length: each pass linearises at the last result."""
    x, y, z = baseline_m
    for _ in range(3):
        direction = scaled((x, y, z), 1 / (norm((x, y, z)) or 1))
        pull = times(covariance_m2, direction)
        gain = (length_m - dot(direction, baseline_m)) / (dot(direction, pull) + _FIXED_LENGTH_SIGMA_M**2)
        x, y, z = added(baseline_m, scaled(pull, gain))
    return x, y, z

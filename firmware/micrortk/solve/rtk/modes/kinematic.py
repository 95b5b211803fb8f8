"""The plain mode, in which the rover may be anywhere at each epoch. `motion` has the others."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.gnss.solution import Solution
    from micrortk.solve.rtk.ambiguities.slow_path import SlowPath
    from micrortk.solve.rtk.ambiguities.snapshot import Snapshot
    from micrortk.solve.rtk.interfaces import Prediction
    from micrortk.solve.rtk.positions.estimate import Estimate


class Kinematic:
    is_averaging = False  # The float filter's memory adds to a fixed position.

    def note(self, snapshot: "Snapshot", step: "Estimate | None") -> None:
        """At the time of a snapshot. `step` is the last position, carried on by the phases."""

    def predict(self, prediction: "Prediction", snapshot: "Snapshot", elapsed_s: float) -> None:
        del prediction.information.states[-3:]  # The last position, which is so marginalised.

    def refine(self, solution: "Solution", slow: "SlowPath") -> None:
        """Improve a solution by what the mode knows."""

    def finish(self, solution: "Solution") -> None:
        """Add to a complete solution."""

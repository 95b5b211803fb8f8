"""The loop of a board that serves as the base: the same input as a rover's, and RTCM 3 as output."""

from micrortk.gnss.solution import FIXED, NONE, SINGLE
from micrortk.rover.base.station import BaseStation
from micrortk.rover.loop import Output, Rover

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from micrortk.gnss.solution import Solution
    from micrortk.gnss.table import ObservationTable
    from micrortk.rover.streams.interfaces import Reader, Writer
    from micrortk.solve.engine import Engine


class Base(Rover):
    def __init__(
        self,
        engine: "Engine",
        receiver: "Reader",
        clock_ms: "Callable[[], int]",
        destinations: "Sequence[Writer]",
        survey_s: int,
        collect: "Callable[[], object] | None" = None,
    ) -> None:
        super().__init__(engine, receiver, clock_ms, collect=collect)
        self.station = BaseStation(engine, survey_s=survey_s)
        self.output = Output(self.station.add_epoch, *destinations)

    @property
    def quality(self) -> int:
        """Single during the survey, and fixed once rovers can use this base."""
        if not (self.solution and self.solution.quality):
            return NONE
        return FIXED if self.station.status == "sending" else SINGLE

    def _solve(self, epoch: "ObservationTable") -> "Solution | None":
        before = self.station.solution
        self.output(epoch)
        self.engine.rover_decoder.wanted = None  # A rover may choose other satellites than this engine does.
        return None if self.station.solution is before else self.station.solution

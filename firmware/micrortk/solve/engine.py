"""The engine: records or bytes in, one solution for each rover epoch out.

    engine = Engine(Config(profile="pico"))
    engine.feed_base(correction_bytes)
    for solution in engine.feed_rover(receiver_bytes):
        print(solution.quality, solution.position_um)

It never reads a clock, so a replay on a PC does just what a board did.
"""

from micrortk.gnss.observations import Epoch
from micrortk.gnss.solution import Solution
from micrortk.gnss.time import DAY_S, SECOND_NS, leap_seconds
from micrortk.numeric.compiler import const
from micrortk.protocols.context import Context
from micrortk.solve.config import PROFILES, Config
from micrortk.solve.models import Models
from micrortk.solve.solver import Solver

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from micrortk.protocols.stream import Decoder

_SLICE_COST = const(300)  # See numeric.vectors: about 10 ms on a Pico.
_NEW_ORBIT_SLICES = const(4)
_RESTART_MS = const(10000)


class Engine:
    """`time_ns` is the date, to within three days, for streams that hold no week.

    With `backward`, it takes epochs last first. A slip flag then belongs on the epoch before the slip.
    """

    def __init__(
        self, config: Config | None = None, time_ns: int | None = None, backward: bool = False
    ) -> None:
        self._direction = -1 if backward else 1
        self.config = config = config or Config()
        self.context = Context(time_ns)
        self.models = Models(config)
        self._decoders: list[Decoder | None] = [None, None]
        self._start_ns = 0
        self._slices_due = 0
        self._interval_ms = 30000
        self._last_ms: int | None = None
        self.solver = Solver(config, self.models)

    @property
    def rover_decoder(self) -> "Decoder":
        return self._decoder(0)

    @property
    def base_decoder(self) -> "Decoder":
        return self._decoder(1)

    def _decoder(self, index: int) -> "Decoder":
        decoder = self._decoders[index]
        if not decoder:
            from micrortk.protocols.stream import Decoder

            extras = self.config.corrections != "none"
            decoder = self._decoders[index] = Decoder(self.context, self.config.systems, extras)
        return decoder

    def feed_rover(self, data: "bytes | bytearray | memoryview") -> "Iterator[Solution]":
        """Bytes of the rover's receiver, in pieces of any size. Nothing happens until this is iterated."""
        yield from self._feed(self.rover_decoder, data, self.add_rover)

    def feed_base(self, data: "bytes | bytearray | memoryview") -> list[Solution]:
        """Gives what `add_base` does, so nothing unless the base is a moving one."""
        return list(self._feed(self.base_decoder, data, self.add_base))

    def _feed(
        self,
        decoder: "Decoder",
        data: "bytes | bytearray | memoryview",
        add_epoch: "Callable[[Epoch], Solution | None]",
    ) -> "Iterator[Solution]":
        for record in decoder.feed(data):
            if isinstance(record, Epoch):
                solution = add_epoch(record)
                if solution:
                    yield solution
            else:
                self.add_navigation(record)

    def add_navigation(self, record: "Any") -> None:
        """Any record but an epoch."""
        kind = type(record).__name__
        if kind.endswith("Ephemeris") and hasattr(record, "elements"):
            self.models.broadcast.add(record)
        elif kind == "KlobucharParameters":
            self.models.klobuchar.parameters[record.system] = record
        elif kind == "LeapSeconds":
            self.context.leap_s = record.count
        elif self.models.corrections:
            self.models.corrections.add(record)

    def add_base(self, epoch: Epoch) -> Solution | None:
        """The answer to a rover epoch that has waited for this one of a moving base, if any."""
        solver = self.solver
        if solver.rtk:
            solver.rtk.base.add(epoch, self._milliseconds(epoch))
        return self._answer(solver.moving_base.release() if solver.moving_base else None)

    def add_rover(self, epoch: Epoch) -> Solution | None:
        """None for an epoch that repeats the last or lies just before it.

        An epoch that is ahead of a moving base waits: `add_base` answers it, or else the next call here.
        """
        moving_base = self.solver.moving_base
        return self._answer(moving_base.pace(epoch) if moving_base else epoch)

    def stop_waiting(self) -> Solution | None:
        """The answer to a rover epoch that still waits for a moving base, as at the end of a recording."""
        moving_base = self.solver.moving_base
        return self._answer(moving_base.release(early=True) if moving_base else None)

    def restart(self) -> None:
        """Forget all that has been estimated or learned. Ephemerides and the base's latest epoch stay."""
        former = self.solver.rtk.base if self.solver.rtk else None
        self.solver = Solver(self.config, self.models)
        if former and former.epoch and self.solver.rtk:
            observations = [one for group in former.observations.values() for one in group]
            self.solver.rtk.base.position_um = former.position_um
            self.add_base(Epoch(former.epoch.time_ns, observations, former.epoch.station))

    def _answer(self, epoch: Epoch | None) -> Solution | None:
        solution = self._solve(epoch) if epoch else None
        return solution

    def _solve(self, epoch: Epoch) -> Solution | None:
        while self.work():
            pass
        now_ms = self._milliseconds(epoch)
        elapsed_ms = 1000 if self._last_ms is None else now_ms - self._last_ms
        if -_RESTART_MS < elapsed_ms < 5:
            return None
        if elapsed_ms < 0 or now_ms < 0:
            # Time has gone back: a replay starts again, or the last epoch's time was false.
            self.solver = Solver(self.config, self.models)
            self._start_ns = 0
            now_ms, elapsed_ms = self._milliseconds(epoch), 1000
        self._last_ms = now_ms
        solution = Solution(epoch.time_ns)
        solution.leap_s = self.context.leap_s or leap_seconds(epoch.time_ns)
        self.solver.solve(epoch, solution, now_ms)
        self._grant_slices(epoch, elapsed_ms)
        return solution

    def _grant_slices(self, epoch: Epoch, elapsed_ms: int) -> None:
        """By the data alone, so that it does not matter when the base's bytes were read."""
        slices, rtk = PROFILES[self.config.profile].slices, self.solver.rtk
        if not (slices and rtk):
            return
        # Epochs that an overloaded board skipped earn nothing.
        self._interval_ms = interval_ms = min(elapsed_ms, self._interval_ms * 5 // 4)
        spare = interval_ms * slices[0] // 1000 - slices[1] - _NEW_ORBIT_SLICES * self.solver.sky.joined
        if rtk.is_settled():
            spare //= 3  # Nothing is urgent.
        # A base's epoch follows each whole second, and needs the time.
        after_second = (epoch.time_ns // 1000000 + 50) % 1000 < interval_ms
        self._slices_due = spare - slices[1] * 2 // 3 if after_second else max(spare, 1)

    def work(self) -> bool:
        """Do a slice of the slow path if one is due. Only the time of an answer depends on calling this."""
        rtk = self.solver.rtk
        if not (rtk and rtk.job and self._slices_due > 0):
            return False
        self._slices_due -= 1
        job, rtk.job = rtk.job, None
        cost = 0
        for step_cost in job:
            cost += step_cost + 1
            if cost >= _SLICE_COST:
                rtk.job = job
                break
        return True

    def _milliseconds(self, epoch: Epoch) -> int:
        """Since a day before the first epoch: a small integer, which a board handles without allocating."""
        self._start_ns = self._start_ns or epoch.time_ns - self._direction * DAY_S * SECOND_NS
        return (self._direction * (epoch.time_ns - self._start_ns) + 500000) // 1000000

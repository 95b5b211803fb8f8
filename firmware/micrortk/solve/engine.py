"""The engine: records or bytes in, one solution for each rover epoch out.

    engine = Engine(Config(profile="pico"))
    engine.feed_base(correction_bytes)
    for solution in engine.feed_rover(receiver_bytes):
        print(solution.quality, solution.position_um)

It never reads a clock, so a replay on a PC does just what a board did.
"""

from micrortk.gnss.solution import Solution
from micrortk.gnss.table import ObservationTable
from micrortk.gnss.time import leap_seconds
from micrortk.numeric.compiler import const
from micrortk.protocols.context import Context
from micrortk.solve.config import Config
from micrortk.solve.models import Models
from micrortk.solve.solver import Solver

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from micrortk.gnss.observations import Epoch
    from micrortk.protocols.stream import Decoder
    from micrortk.solve.rtk.modes.moving_base import Rendezvous

_ROVER = const(0)
_BASE = const(1)
_NEW_ORBIT_SLICES = const(11)
_LEAST_SLICES = const(3)  # After an ordinary epoch, even at the highest rate.
_FEWEST_SATELLITES = const(8)  # Whatever the rate.
_BASE_EPOCH_MS = const(250)  # A board may be busy with it for so long after the whole second.
_SAME_EPOCH_MS = const(5)
_OVERTAKEN_MS = const(10000)  # An epoch further back than this starts a new run.
# The solver counts milliseconds from a day before its first epoch, in 32 bits.
# So it starts anew after 23 days.
_FIRST_MS = const(86400000)
_LAST_MS = 2100000000


class Engine:
    """`time_ns` is the date, to within three days, for streams that hold no week.

    With `backward`, it takes epochs last first. A slip flag then belongs on the epoch before the slip.
    """

    def __init__(
        self, config: Config | None = None, time_ns: int | None = None, backward: bool = False
    ) -> None:
        self.config = config = config or Config()
        self.context = Context(time_ns)
        self.models = Models(config)
        self.solver = Solver(config, self.models)
        self._direction = -1 if backward else 1
        self._decoders: list[Decoder | None] = [None, None]
        self._tables: list[ObservationTable | None] = [None, None]  # For epochs that come as records.
        self._start_ns = self._last_ms = self._slices_due = self._slices_owed = 0
        self._interval_ms = self._gap_ms = 30000
        self._offered_base: Epoch | ObservationTable | None = None  # The latest, admitted or not.
        self._rendezvous: Rendezvous | None = None
        if config.mode == "moving-base":
            from micrortk.solve.rtk.modes import moving_base

            self._rendezvous = moving_base.Rendezvous(self._direction)

    @property
    def rover_decoder(self) -> "Decoder":
        return self._decoder(_ROVER)

    @property
    def base_decoder(self) -> "Decoder":
        return self._decoder(_BASE)

    def _decoder(self, receiver: int) -> "Decoder":
        decoder = self._decoders[receiver]
        if not decoder:
            from micrortk.protocols.stream import Decoder

            extras = self.config.corrections != "none"
            decoder = self._decoders[receiver] = Decoder(self.context, self.config.systems, extras, 0, True)
        return decoder

    def feed_rover(self, data: "bytes | bytearray | memoryview") -> "Iterator[Solution]":
        """Bytes of the rover's receiver, in pieces of any size. Nothing happens until this is iterated."""
        return self._feed(self.rover_decoder, data, self.add_rover)

    def feed_base(self, data: "bytes | bytearray | memoryview") -> list[Solution]:
        """Gives what `add_base` does, so nothing unless the base is a moving one."""
        return list(self._feed(self.base_decoder, data, self.add_base))

    def _feed(
        self,
        decoder: "Decoder",
        data: "bytes | bytearray | memoryview",
        add_epoch: "Callable[[Any], Solution | None]",
    ) -> "Iterator[Solution]":
        for record in decoder.feed(data):
            if hasattr(record, "station"):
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

    def add_base(self, epoch: "Epoch | ObservationTable") -> Solution | None:
        """The answer to a rover epoch that has waited for this one of a moving base, if any."""
        rtk, time_ms = self.solver.rtk, self._milliseconds(epoch)
        self._offered_base = epoch
        if not (rtk and 0 < time_ms < _LAST_MS and rtk.base.admits(epoch.station, time_ms)):
            return None
        self.solver.selection.base_table = table = self._table(epoch, _BASE)
        rtk.take_base(table, time_ms)
        return self._solve(self._rendezvous.meet_base(table)) if self._rendezvous else None

    def add_rover(self, epoch: "Epoch | ObservationTable") -> Solution | None:
        """None for an epoch that repeats the last or lies just before it.

        An epoch that is ahead of a moving base waits: `add_base` answers it, or else the next call here.
        """
        table = self._table(epoch, _ROVER)
        return self._rendezvous.meet_rover(table, self._solve) if self._rendezvous else self._solve(table)

    def stop_waiting(self) -> Solution | None:
        """The answer to a rover epoch that still waits for a moving base, as at the end of a recording."""
        return self._solve(self._rendezvous.release()) if self._rendezvous else None

    def restart(self) -> None:
        """Forget all that has been estimated or learned. Ephemerides and the base's latest epoch stay."""
        table = self.solver.rtk.base.intact_table() if self.solver.rtk else None
        self.solver.reset()
        self._start_ns = self._last_ms = 0
        if table:
            self.add_base(table)

    def _table(self, epoch: "Epoch | ObservationTable", receiver: int) -> ObservationTable:
        if not isinstance(epoch, ObservationTable):
            from micrortk.gnss.observations import fill

            table = self._tables[receiver] = self._tables[receiver] or ObservationTable()
            epoch = fill(table, epoch)
        self.solver.satellites.hide_unwanted(epoch, receiver == _BASE)
        return epoch

    def _solve(self, table: ObservationTable | None) -> Solution | None:
        if not table:
            return None
        while self.work():
            pass
        now_ms = self._milliseconds(table)
        elapsed_ms = now_ms - self._last_ms
        if -_OVERTAKEN_MS < elapsed_ms < _SAME_EPOCH_MS:
            return None
        if elapsed_ms < 0 or now_ms >= _LAST_MS:
            # A replay starts again, or this epoch's time or the last one's is false.
            self.solver.reset()
            self._start_ns, now_ms, base = table.time_ns, _FIRST_MS, self._offered_base
            if base and abs(self._milliseconds(base) - now_ms) < _OVERTAKEN_MS:
                self.add_base(base)  # It was the first of the new run.
        self._last_ms = now_ms
        solution = Solution(table.time_ns)
        solution.leap_s = self.context.leap_s or leap_seconds(table.time_ns)
        satellites = self.solver.satellites
        joins = satellites.joins
        self.solver.solve(table, solution, now_ms)
        self._grant_slices(table.time_ns, abs(elapsed_ms), satellites.joins - joins)
        for receiver, decoder in enumerate(self._decoders):
            if decoder:
                decoder.wanted = satellites.wanted(receiver == _BASE)
        return solution

    def _grant_slices(self, time_ns: int, elapsed_ms: int, joins: int) -> None:
        """By the data alone, so that it does not matter when the base's bytes were read."""
        profile, rtk = self.config.capacities(), self.solver.rtk
        # Epochs that an overloaded board skipped earn nothing.
        self._interval_ms = interval_ms = min(elapsed_ms, self._gap_ms, self._interval_ms * 9 // 8)
        self._gap_ms = elapsed_ms
        satellites = self.solver.satellites
        effort_percent = 200 if self._rendezvous else 120 if rtk and rtk.baseline.is_long else 100
        affordable = profile.satellites_per_s * interval_ms // (10 * effort_percent)
        satellites.limit = min(satellites.capacity, max(affordable, _FEWEST_SATELLITES))
        satellites.is_hurried = interval_ms <= profile.joining_ms
        # Half of an epoch's time does not depend on the satellites.
        used = (
            profile.slices_per_epoch * (satellites.capacity + satellites.limit) // (2 * satellites.capacity)
        )
        # A static base's epoch follows each whole second.
        is_whole_second = (time_ns // 1000000 + 50) % 1000 < interval_ms
        if is_whole_second and satellites.is_hurried:
            self.solver.selection.postpone(_BASE_EPOCH_MS)
        if is_whole_second or self._rendezvous:
            used += used * 2 // 3 if satellites.wanted(True) else used
        spare = (
            interval_ms * profile.slices_per_s // 1000 - used - _NEW_ORBIT_SLICES * joins - self._slices_owed
        )
        self._slices_owed = min(max(-spare, 0), profile.slices_per_epoch)
        spare = max(spare, 0 if is_whole_second or joins else _LEAST_SLICES)
        if rtk and rtk.is_settled():
            spare //= 3  # Nothing is urgent.
        self._slices_due = max(spare, 1)

    def work(self) -> bool:
        """Do a slice of the slow path if one is due. Only the time of an answer depends on calling this."""
        rtk = self.solver.rtk
        self._slices_due -= 1
        return bool(rtk and self._slices_due >= 0 and rtk.slow.work(1))

    def _milliseconds(self, epoch: "Epoch | ObservationTable") -> int:
        """A small integer, which a board handles without allocating."""
        self._start_ns = self._start_ns or epoch.time_ns
        return _FIRST_MS + (self._direction * (epoch.time_ns - self._start_ns) + 500000) // 1000000

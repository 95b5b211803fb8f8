"""The engine: records or bytes in, one solution for each rover epoch out.

    engine = Engine(Config(profile="pico"))
    engine.feed_base(correction_bytes)
    for solution in engine.feed_rover(receiver_bytes):
        print(solution.quality, solution.position_um)

It never reads a clock, so a replay on a PC does just what a board did.
"""

from micrortk.gnss.geodesy import Place, moved, norm
from micrortk.gnss.observations import Epoch
from micrortk.gnss.solution import NO_EPHEMERIS, POOR_GEOMETRY, SINGLE, TOO_FEW_SATELLITES, Solution
from micrortk.gnss.time import leap_seconds
from micrortk.numeric.compiler import const
from micrortk.protocols.context import Context
from micrortk.solve.cold_start import rough_position_um
from micrortk.solve.config import PROFILES, Config
from micrortk.solve.geometry import Viewpoint
from micrortk.solve.models import Models
from micrortk.solve.single import Single
from micrortk.solve.tracking import Sky

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from micrortk.protocols.stream import Decoder

_SLICE_COST = const(300)  # Multiply-adds: about 10 ms on a Pico.
_LINEAR_WITHIN_M = 50.0  # A range is straight to 0.1 mm over this distance.


class Engine:
    """`time_ns` is the date, to within three days, for streams that hold no week."""

    def __init__(self, config: Config | None = None, time_ns: int | None = None) -> None:
        self.config = config = config or Config()
        self.context = Context(time_ns)
        self.models = Models(config)
        self._decoders: list[Decoder | None] = [None, None]
        self._sky = Sky(config, self.models)
        self._single = Single(config, self.models)
        self._rtk = self._ppp = None
        if config.mode.startswith("ppp"):
            from micrortk.solve.ppp import Ppp

            self._ppp = Ppp(config, self.models)
        elif config.mode != "single":
            from micrortk.solve.base import Base
            from micrortk.solve.rtk import Rtk

            self._rtk = Rtk(
                config, self.models, self._sky, Base(self.models, self._sky, config.base_position_um)
            )
        self._start_ns: int | None = None
        self._last_ms: int | None = None
        self._last: Solution | None = None
        self._place: Place | None = None
        self._interval_ms = 30000
        self._velocity_mps = (0.0, 0.0, 0.0)
        self._slices_due = 0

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
        for record in self.rover_decoder.feed(data):
            if isinstance(record, Epoch):
                solution = self.add_rover(record)
                if solution:
                    yield solution
            else:
                self.add_navigation(record)

    def feed_base(self, data: "bytes | bytearray | memoryview") -> None:
        for record in self.base_decoder.feed(data):
            if isinstance(record, Epoch):
                self.add_base(record)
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

    def add_base(self, epoch: Epoch) -> None:
        if self._rtk:
            self._finish_due_work()
            self._rtk.base.add(epoch, self._milliseconds(epoch))

    def work(self) -> bool:
        """Do a slice of the slow path if one is due. Only the time of an answer depends on calling this."""
        rtk = self._rtk
        if not (rtk and rtk.job and self._slices_due > 0):
            return False
        self._slices_due -= 1
        cost = 0
        for step_cost in rtk.job:
            cost += step_cost + 1
            if cost >= _SLICE_COST:
                return True
        rtk.job = None
        return True

    def _finish_due_work(self) -> None:
        while self.work():
            pass

    def _milliseconds(self, epoch: Epoch) -> int:
        """Since the first epoch: a small integer, which a board handles without allocating."""
        if self._start_ns is None:
            self._start_ns = epoch.time_ns
        return (epoch.time_ns - self._start_ns + 500000) // 1000000

    def add_rover(self, epoch: Epoch) -> Solution | None:
        """None for an epoch that repeats the last or comes just before it."""
        self._finish_due_work()
        now_ms = self._milliseconds(epoch)
        elapsed_ms = 1000 if self._last_ms is None else now_ms - self._last_ms
        if elapsed_ms < 5:
            return None
        self._last_ms = now_ms
        slices = PROFILES[self.config.profile].slices
        if slices:
            # Epochs that an overloaded board skipped earn no slices.
            self._interval_ms = min(elapsed_ms, self._interval_ms * 5 // 4)
            self._slices_due = max(1, self._interval_ms * slices[0] // 1000 - slices[1])
        solution = Solution(epoch.time_ns)
        solution.leap_s = self.context.leap_s or leap_seconds(epoch.time_ns)
        self._solve(epoch, solution, now_ms, elapsed_ms * 0.001)
        return solution

    def _solve(self, epoch: Epoch, solution: Solution, now_ms: int, elapsed_s: float) -> None:
        corrections = self.models.corrections
        if corrections:
            corrections.prepare(epoch, self._place)
        states = self._sky.follow(epoch, now_ms)
        if len(states) < 4:
            solution.reason = (
                NO_EPHEMERIS if self._sky.heard >= 4 and len(states) < self._sky.heard else TOO_FEW_SATELLITES
            )
            return
        last, single = self._last, self._single
        position_um = None
        if last and last.position_um:
            since_s = min(5.0, (epoch.time_ns - last.tag_ns) * 1e-9)
            position_um = moved(last.position_um, tuple([since_s * speed for speed in self._velocity_mps]))
        for _ in range(4):
            position_um = position_um or rough_position_um(self.models, epoch, states)
            if not position_um:
                solution.reason = POOR_GEOMETRY
                return
            viewpoint = Viewpoint(self.models, epoch, position_um)
            tracks = self._sky.view(states, viewpoint)
            fit = single.fit_position(epoch, tracks, viewpoint, now_ms)
            if fit.redundancy < 0:
                self._last = None
                break
            if norm(fit.offset) < _LINEAR_WITHIN_M:
                break
            position_um = moved(position_um, fit.offset) if norm(fit.offset) < 1e5 else None
            for track in tracks:
                track.code_model = None

        single.report(fit, viewpoint, solution, elapsed_s)
        if solution.quality == SINGLE and corrections:
            solution.quality = corrections.quality
        single.find_velocity(tracks, viewpoint, solution, elapsed_s)
        if self._rtk and fit.redundancy >= 0:
            self._rtk.update(epoch, tracks, viewpoint, solution, now_ms)
        elif self._ppp and solution.position_um and (not corrections or corrections.active):
            self._ppp.update(epoch, tracks, solution)
        if solution.position_um:
            self._velocity_mps = solution.velocity_mps or (0.0, 0.0, 0.0)
            self._last, self._place = solution, viewpoint.place

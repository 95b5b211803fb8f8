"""The rover's loop: bytes in, solutions out. Streams and clock are handed in, so it runs anywhere.

A stream's `readinto(buffer)` returns at once with the number of bytes that were waiting, or None.
"""

from micrortk.gnss.solution import NONE, Solution
from micrortk.numeric.compiler import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Sequence
    from typing import Any

    from micrortk.rover.streams.interfaces import Reader, Writer
    from micrortk.solve.engine import Engine

_CHUNK_BYTES = const(256)
_BASE_CHUNKS_AT_ONCE = const(16)
_COLLECTION_MS = const(30)  # What a garbage collection and the slice before it take on a Pico.
# At intervals under the first, an epoch may wait for the second: a burst of ephemerides takes a Pico so long.
_SHORT_INTERVAL_MS = const(150)
_PATIENCE_MS = const(250)
_SILENCE_MS = const(3000)
_LEAST_INTERVAL_MS = const(10)
_MEMORY_ERROR_WEIGHT = const(10)
_NO_FIX_MS = const(200)  # PX4 restarts its driver after 500 ms of silence.


def elapsed_ms(now_ms: int, then_ms: int) -> int:
    """`time.ticks_diff` for both interpreters: a board's clock wraps at 2**30 ms, after twelve days."""
    difference = (now_ms - then_ms) & 0x3FFFFFFF
    return difference if difference < 0x20000000 else difference - 0x3FFFFFFF - 1


class Output:
    """Writes each solution to some streams, piece by piece as `encode` yields it."""

    def __init__(self, encode: "Callable[[Any], Iterable[bytes]]", *streams: "Writer") -> None:
        self.lost_bytes = 0  # That a stream had no room for.
        self._encode = encode
        self.streams = streams

    def __call__(self, solution: "Any") -> None:
        for piece in self._encode(solution):
            for stream in self.streams:
                self.lost_bytes += len(piece) - (stream.write(piece) or 0)


class Rover:
    """Call `step` for ever. Each output is called with each solution, and `collect` once between epochs.

    While no epochs come, the outputs get a solution with no position and a time of zero.
    """

    commands: "Reader | None" = None  # A stream that answers by being read, and carries no corrections.

    def __init__(
        self,
        engine: "Engine",
        receiver: "Reader",
        clock_ms: "Callable[[], int]",
        outputs: "Sequence[Callable[[Any], object]]" = (),
        base: "Reader | None" = None,
        collect: "Callable[[], object] | None" = None,
    ) -> None:
        self.engine = engine
        self.receiver = receiver
        self.base = base
        self.outputs = outputs
        self.solution: Solution | None = None  # The latest, until the receiver falls silent.
        self.epochs = 0
        self.faults = 0
        self.recent_faults = 0  # Less one for each answer since.
        self.last_fault = ""
        self.clock_ms = clock_ms
        # Since the status was last asked for: when that was, the time at work, and the longest latency.
        self.measured_ms, self.busy_ms, self.latency_ms = clock_ms(), 0, 0
        self._collect = collect
        self._garbage = False
        self._chunk = memoryview(bytearray(_CHUNK_BYTES))
        # When, by our clock, the first unread epoch was complete or will be; and the time between epochs.
        self._due_ms = self._answered_ms = self._no_fix_ms = clock_ms()
        self._interval_ms = 1000
        self._read_ms = 0  # When the latest epoch was read.
        self._skipped_since_answer = 0
        self._base_ms = 0  # The longest that a chunk of the base has taken of late.
        self._note_epoch = getattr(receiver, "note_epoch", int)
        self._moving_base = engine.config.mode == "moving-base"

    @property
    def quality(self) -> int:
        return self.solution.quality if self.solution else NONE

    def step(self) -> bool:
        """Does the most urgent piece of work. False when there was none, and the caller may sleep."""
        started_ms = self.clock_ms()
        try:
            busy = self._serve(started_ms)
        except Exception as error:
            self._count_fault(error)
            busy = True
        self.busy_ms += elapsed_ms(self.clock_ms(), started_ms)
        return busy

    def _serve(self, now_ms: int) -> bool:
        epochs = self.epochs
        behind = self._read_receiver(now_ms)
        if self.epochs != epochs:
            # Now the next epoch is furthest off; and under overload the base has no other turn.
            # But a caster's burst of ephemerides must not push the next epochs out.
            share_ms = max(elapsed_ms(self._answered_ms, now_ms), self._interval_ms // 3)
            for _ in range(_BASE_CHUNKS_AT_ONCE):
                if not self._read_base() or elapsed_ms(self.clock_ms(), self._answered_ms) > share_ms:
                    break
            return True
        waiting_ms = elapsed_ms(now_ms, self._answered_ms)
        if not (self.solution or 0 <= elapsed_ms(now_ms, self._no_fix_ms) < _NO_FIX_MS):
            self._no_fix_ms = now_ms
            self._send(Solution(0))
        if self.commands:
            self.commands.readinto(self._chunk)
        # On a board, work on the base that is started late would hold up the next answer.
        spare_ms = elapsed_ms(self._due_ms, now_ms)
        hurried = self._collect and spare_ms < self._base_ms and waiting_ms < 2 * self._interval_ms
        # But the answer waits for the epoch of a moving base.
        if behind or ((self._moving_base or not hurried) and self._read_base()):
            return True
        # Collect after the slow path has made its garbage, but in time for the next epoch.
        if not (self._garbage and spare_ms < _COLLECTION_MS) and self.engine.work():
            return True
        if self._garbage and self._collect:
            self._garbage = False
            self._collect()
            return True
        if waiting_ms > _SILENCE_MS + self._interval_ms:
            self.solution = None
        return False

    def _read_receiver(self, now_ms: int) -> bool:
        """True if more may be waiting."""
        count = self.receiver.readinto(self._chunk) or 0
        behind = count == _CHUNK_BYTES
        if count:
            decoder = self.engine.rover_decoder
            # An epoch that has waited a whole interval has a newer one behind it: answer that instead.
            patience_ms = _PATIENCE_MS if self._interval_ms < _SHORT_INTERVAL_MS else self._interval_ms
            decoder.skip_epochs = behind and elapsed_ms(now_ms, self._due_ms) > patience_ms
            skipped = decoder.skipped_epochs
            for record in decoder.feed(self._chunk[:count]):
                self._take(record, now_ms)
            for _ in range(decoder.skipped_epochs - skipped):
                self._skipped_since_answer += 1
                self._note_epoch()
                self._expect_next(now_ms)
        if not behind and elapsed_ms(now_ms, self._due_ms) > 0:
            self._due_ms = now_ms  # Nothing is left unread, so the next epoch is not complete yet.
        return behind

    def _read_base(self) -> bool:
        """True if more may be waiting, or if decoding took so long that the receiver needs a look."""
        count = self.base.readinto(self._chunk) if self.base else 0
        if not count:
            return False
        decoder = self.engine.base_decoder
        frames, started_ms = decoder.frames, self.clock_ms()
        for record in decoder.feed(self._chunk[:count]):
            self._take(record, None)
        if decoder.frames == frames:
            return count == _CHUNK_BYTES
        self._base_ms = max(self._base_ms * 15 // 16, elapsed_ms(self.clock_ms(), started_ms))
        return True

    def _take(self, record: "Any", read_ms: int | None) -> None:
        """A record of the base comes without a time."""
        # Caught here, a fault costs one record, and the decoder goes on with the bytes after it.
        try:
            if not hasattr(record, "station"):
                self.engine.add_navigation(record)
            elif read_ms is None:
                self._answer(self.engine.add_base(record))
            else:
                self._read_ms = read_ms
                self._note_epoch()
                self._answer(self._solve(record))
        except Exception as error:
            self._count_fault(error)

    def _solve(self, epoch: "Any") -> "Solution | None":
        return self.engine.add_rover(epoch)

    def _answer(self, solution: "Solution | None") -> None:
        if solution is None:
            return
        if self.solution:
            gap_ms = (solution.tag_ns - self.solution.tag_ns) // 1000000
            # It grows only slowly, since a gap is more often lost epochs than a new rate.
            interval_ms = min(gap_ms // (1 + self._skipped_since_answer), self._interval_ms * 5 // 4)
            self._interval_ms = max(_LEAST_INTERVAL_MS, interval_ms)
        self._skipped_since_answer = 0
        self.solution = solution
        self.epochs += 1
        self._garbage = self._collect is not None
        arrived_ms = self._expect_next(self._read_ms)
        self._send(solution)
        self.recent_faults = max(0, self.recent_faults - 1)
        self._answered_ms = self.clock_ms()
        self.latency_ms = max(self.latency_ms, elapsed_ms(self._answered_ms, arrived_ms))

    def _send(self, solution: Solution) -> None:
        for output in self.outputs:
            output(solution)

    def _expect_next(self, read_ms: int) -> int:
        """Moves on by one epoch; returns when the present one arrived, which was not after it was read."""
        arrived_ms = self._due_ms if elapsed_ms(read_ms, self._due_ms) > 0 else read_ms
        self._due_ms = arrived_ms + self._interval_ms
        return arrived_ms

    def _count_fault(self, error: Exception) -> None:
        self.faults += 1
        # A heap in too small pieces may fail the base for good while answers go on, so that weighs more.
        self.recent_faults += _MEMORY_ERROR_WEIGHT if isinstance(error, MemoryError) else 1
        self.last_fault = repr(error)

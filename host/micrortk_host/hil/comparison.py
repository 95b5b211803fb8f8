"""Pairs each answer of a board with its epoch, and with the PC's answer to the same bytes."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from math import inf

from micrortk.gnss.solution import Solution
from micrortk.gnss.time import DAY_S, SECOND_NS, leap_seconds, nearest
from micrortk.solve.config import Config
from micrortk.solve.engine import Engine
from micrortk_host.encode.bursts import Burst
from micrortk_host.hil.gga import read_gga
from micrortk_host.hil.playlist import Playlist
from micrortk_host.hil.targets import Trial

_CLOCK_NS = 25_000_000  # NMEA's time is this near to the tag that the receiver's clock gave.
_SURELY_READ_S = 0.5


@dataclass
class Pair:
    """One epoch that arrived undamaged."""

    board: Solution | None  # None: unanswered.
    computer: Solution | None  # None: skipped, like the board.
    latency_ms: float | None


@dataclass
class Comparison:
    pairs: list[Pair]
    damaged_frames: int  # In the bytes as they were sent.


def compare(playlist: Playlist, trial: Trial) -> Comparison:
    """The PC solves in full precision, with the board's settings.

    A live board may skip an epoch, or answer one before it has read the latest of the base. The PC then
    does the same, so that only the arithmetic is compared; the skipped epochs are counted.
    """
    answers = _answers(playlist, trial)
    engine = Engine(Config(**playlist.choices), playlist.start_ns)
    pairs = []
    waiting: list[Burst] = []
    for role, burst in playlist.in_order():
        if role == "base":
            waiting.append(burst)
            continue
        board, latency_ms = answers.get(burst.tag_ns or 0, (None, None))
        while waiting and (not trial.live or _had_read(waiting[0], burst, board)):
            engine.feed_base(waiting.pop(0).data)
        decoder = engine.rover_decoder
        decoder.skip_epochs = trial.live and burst.tag_ns is not None and board is None
        skipped = decoder.skipped_epochs
        solutions = list(engine.feed_rover(burst.data))
        for solution in solutions:
            board, latency_ms = answers.get(solution.tag_ns, (None, None))
            pairs.append(Pair(board, solution, latency_ms))
        if decoder.skipped_epochs > skipped:
            pairs.append(Pair(None, None, None))
    for burst in waiting:
        engine.feed_base(burst.data)
    return Comparison(pairs, engine.rover_decoder.bad_frames + engine.base_decoder.bad_frames)


def _had_read(base: Burst, rover: Burst, board: Solution | None) -> bool:
    """Whether the board is known to have read a burst of the base before it answered one of the rover."""
    if board is None:
        return False
    if board.age_s is None or base.tag_ns is None:
        return base.time_s <= rover.time_s - _SURELY_READ_S
    return base.tag_ns <= board.tag_ns - round(board.age_s * SECOND_NS) + _CLOCK_NS


def _answers(playlist: Playlist, trial: Trial) -> dict[int, tuple[Solution, float]]:
    """By the epoch's tag: the board's solution, and its latency in milliseconds."""
    bursts = zip(playlist.rover, trial.sent_s, strict=False)  # An overrun line has not sent them all.
    sent_s = {burst.tag_ns: time_s for burst, time_s in bursts if burst.tag_ns is not None}
    tags_ns = sorted(sent_s)
    answers = {}
    for time_s, solution in _dated(trial, playlist.start_ns):
        index = bisect_left(tags_ns, solution.time_ns)
        neighbours_ns = tags_ns[max(0, index - 1) : index + 1]
        miss_ns, tag_ns = min(((abs(tag - solution.time_ns), tag) for tag in neighbours_ns), default=(inf, 0))
        if miss_ns <= _CLOCK_NS:
            solution.tag_ns = tag_ns
            answers[tag_ns] = solution, 1000 * (time_s - sent_s[tag_ns])
    return answers


def _dated(trial: Trial, start_ns: int) -> Iterator[tuple[float, Solution]]:
    """GGA holds only the time of day."""
    for time_s, line in trial.lines:
        if solution := read_gga(line):
            now_ns = start_ns + round(time_s * SECOND_NS)
            solution.leap_s = leap_seconds(now_ns)
            solution.time_ns = nearest(
                solution.time_ns + solution.leap_s * SECOND_NS, DAY_S * SECOND_NS, now_ns
            )
            yield time_s, solution

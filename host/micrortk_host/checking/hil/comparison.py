"""Pairs each answer of a board with its epoch, and with the PC's answer to the same bytes."""

from bisect import bisect_left
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from math import inf

from micrortk.gnss.solution import Solution
from micrortk.gnss.time import DAY_S, SECOND_NS, WEEK_S, leap_seconds, nearest
from micrortk.solve.config import Config
from micrortk.solve.engine import Engine
from micrortk_host.checking.hil.answers import read_gga, read_ubx
from micrortk_host.checking.hil.playlist import Playlist
from micrortk_host.checking.hil.targets import Trial
from micrortk_host.formats.encode.bursts import Burst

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
    for solution in (
        _as_the_board_read(engine, playlist, answers) if trial.live else _in_order(engine, playlist)
    ):
        board, latency_ms = answers.get(solution.tag_ns, (None, None)) if solution else (None, None)
        pairs.append(Pair(board, solution, latency_ms))
    return Comparison(pairs, engine.rover_decoder.bad_frames + engine.base_decoder.bad_frames)


def _in_order(engine: Engine, playlist: Playlist) -> Iterator[Solution]:
    for role, burst in playlist.in_order():
        yield from engine.feed_base(burst.data) if role == "base" else engine.feed_rover(burst.data)


def _as_the_board_read(
    engine: Engine, playlist: Playlist, answers: dict[int, tuple[Solution, float]]
) -> Iterator[Solution | None]:
    """None for an epoch that the board skipped."""
    unread, decoder = deque(playlist.base), engine.rover_decoder
    base_tags_ns = sorted(burst.tag_ns for burst in unread if burst.tag_ns)
    wait_s = playlist.interval_s if playlist.choices["mode"] == "moving-base" else 0
    for burst in playlist.rover:
        board, _ = answers.get(burst.tag_ns or 0, (None, None))
        awaited = []  # Later epochs of a moving base, which came while this one waited.
        while unread and _had_read(unread[0], burst, board, base_tags_ns, wait_s):
            base = unread.popleft()
            if wait_s and board and (base.tag_ns or 0) > board.tag_ns + _CLOCK_NS:
                awaited.append(base)
            else:
                yield from filter(None, [engine.stop_waiting()])  # That epoch was answered without this.
                engine.feed_base(base.data)
        decoder.skip_epochs = burst.tag_ns is not None and board is None
        skipped = decoder.skipped_epochs
        yield from engine.feed_rover(burst.data)
        for base in awaited:
            yield from engine.feed_base(base.data)
        if decoder.skipped_epochs > skipped:
            yield None
    yield from filter(None, [engine.stop_waiting()])
    for burst in unread:
        engine.feed_base(burst.data)


def _had_read(
    base: Burst, rover: Burst, board: Solution | None, base_tags_ns: list[int], wait_s: float
) -> bool:
    """Whether the board is known to have read a burst of the base before it answered one of the rover.

    For a moving base's epoch, a rover epoch waits `wait_s` at most.
    """
    if board is None:
        return False
    if wait_s and board.age_s is None and base.tag_ns:
        awaited = bisect_left(base_tags_ns, board.tag_ns - _CLOCK_NS)
        is_in_time = base.time_s <= rover.time_s + wait_s + _CLOCK_NS / SECOND_NS
        return is_in_time and bisect_left(base_tags_ns, base.tag_ns) <= awaited
    if board.age_s is None or base.tag_ns is None:
        return base.time_s <= rover.time_s - _SURELY_READ_S
    # GGA's age has no sign, and an epoch that waited for a moving base may have been given a later one.
    earlier_ns, later_ns = (board.tag_ns + sign * round(board.age_s * SECOND_NS) for sign in (-1, 1))
    ahead = _tag_near(later_ns, base_tags_ns) and not _tag_near(earlier_ns, base_tags_ns)
    return base.tag_ns <= (later_ns if ahead else earlier_ns) + _CLOCK_NS


def _tag_near(time_ns: int, tags_ns: list[int]) -> int | None:
    index = bisect_left(tags_ns, time_ns)
    neighbours_ns = tags_ns[max(0, index - 1) : index + 1]
    miss_ns, tag_ns = min(((abs(tag - time_ns), tag) for tag in neighbours_ns), default=(inf, 0))
    return tag_ns if miss_ns <= _CLOCK_NS else None


def _answers(playlist: Playlist, trial: Trial) -> dict[int, tuple[Solution, float]]:
    """By the epoch's tag: the board's solution, and its latency in milliseconds."""
    bursts = zip(playlist.rover, trial.sent_s, strict=False)  # An overrun line has not sent them all.
    sent_s = {burst.tag_ns: time_s for burst, time_s in bursts if burst.tag_ns is not None}
    tags_ns = sorted(sent_s)
    answers = {}
    for time_s, solution in _dated(trial, playlist.start_ns):
        if tag_ns := _tag_near(solution.time_ns, tags_ns):
            solution.tag_ns = tag_ns
            answers[tag_ns] = solution, 1000 * (time_s - sent_s[tag_ns])
    return answers


def _dated(trial: Trial, start_ns: int) -> Iterator[tuple[float, Solution]]:
    """GGA holds only the time of day, and UBX here only the time of the week."""
    for time_s, answer in read_ubx(trial.frames):
        answer.time_ns = nearest(answer.time_ns, WEEK_S * SECOND_NS, start_ns + round(time_s * SECOND_NS))
        yield time_s, answer
    for time_s, line in trial.lines:
        if solution := read_gga(line):
            now_ns = start_ns + round(time_s * SECOND_NS)
            solution.leap_s = leap_seconds(now_ns)
            solution.time_ns = nearest(
                solution.time_ns + solution.leap_s * SECOND_NS, DAY_S * SECOND_NS, now_ns
            )
            yield time_s, solution

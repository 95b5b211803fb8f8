"""Cycle slips from the time for which a receiver says it has held each carrier."""

from micrortk.gnss.table import SLIP
from micrortk.numeric.compiler import const
from micrortk.numeric.storage import zeros

LONGEST_MS = const(0x3FFFFFF)
REPEATED = const(-1)

# A signal's state is 16 bits: its lock time in steps of 4 ms and then of 512 ms, above these flags.
_UNREPORTED = const(1)  # The same bit as SLIP.
_INVERTED = const(2)
_LOCK_BITS = const(0xFFFC)
_FINE_MS = const(0x8000)
_NEVER_SEEN = const(-1)

_CLOCK_MASK = const(0x1FFFFFFF)  # Keeps every sum a small integer.
_MEMORY_MS = const(600000)  # When room is needed, signals that have been absent for so long go.


class LockTimes:
    """Compares each signal with its last report, however many epochs were skipped or lost between.

    A receiver's own log lists every signal that it tracks, so there absence is a slip. With `may_pause`
    it is none if the lock time, give or take `rounding_ms`, reaches across (RTCM 10403.3, 3.5.12).
    """

    def __init__(self, may_pause: bool = False, rounding_ms: int = 0) -> None:
        self._may_pause = may_pause
        self._rounding_ms = rounding_ms
        self._time_ms: int | None = None
        self._now_ms = self._step_ms = 0  # On a clock that always advances.
        self._newcomer = 0
        self._allocate(23)

    def forget(self) -> None:
        """The next phase of every signal will count as slipped."""
        self._allocate(len(self._keys))

    def begin(self, time_ms: int) -> None:
        if self._time_ms is not None:
            self._newcomer = SLIP  # Nobody knows what happened to a signal before it was listed.
            self._step_ms = time_ms - self._time_ms or 1
            if not 0 < self._step_ms <= LONGEST_MS:
                self._step_ms = 1
                self.forget()
            self._now_ms = self._now_ms + self._step_ms & _CLOCK_MASK
        self._time_ms = time_ms

    def flags(self, key: int, lock_ms: int, inverted: int, has_phase: object) -> int:
        """SLIP, zero, or REPEATED if this epoch has listed `key`, a signal's 16 bits, before.

        `inverted` is nonzero if the receiver has moved the phase by half a cycle. A slip is flagged
        again until it has gone out with a phase.
        """
        slot = key % len(self._keys)
        if self._keys[slot] != key:
            slot = self._find(key)
        state, seen_ms = self._states[slot], self._seen_ms[slot]
        gap_ms = self._now_ms - seen_ms & _CLOCK_MASK
        inverted = inverted and _INVERTED
        lock = lock_ms if lock_ms < _FINE_MS else _FINE_MS + (lock_ms - _FINE_MS >> 7)
        lock = lock & _LOCK_BITS if lock < _LOCK_BITS else _LOCK_BITS
        if seen_ms == _NEVER_SEEN:
            slip = self._newcomer if lock_ms else SLIP
        elif not gap_ms:
            return REPEATED
        elif (
            not lock_ms
            or lock < state & _LOCK_BITS
            or lock_ms + self._rounding_ms < gap_ms
            or state & _INVERTED != inverted
            or (gap_ms != self._step_ms and not self._may_pause)
        ):
            slip = SLIP
        else:
            slip = state & _UNREPORTED
        self._states[slot] = lock | inverted | (0 if has_phase else slip)
        self._seen_ms[slot] = self._now_ms
        return slip

    def _allocate(self, size: int) -> None:
        """A hash table with linear probing, of which a quarter stays empty."""
        self._keys, self._states, self._seen_ms = zeros("H", size), zeros("H", size), zeros("i", size)
        self._room = size * 3 // 4

    def _find(self, key: int) -> int:
        """The signal's slot."""
        keys = self._keys
        slot = key % len(keys)
        while keys[slot] != key:
            if keys[slot]:
                slot = (slot or len(keys)) - 1
            elif self._room:
                self._room -= 1
                keys[slot], self._seen_ms[slot] = key, _NEVER_SEEN
            else:
                self._make_room()
                return self._find(key)
        return slot

    def _make_room(self) -> None:
        keys, states, seen_ms = self._keys, self._states, self._seen_ms
        memory_ms = _MEMORY_MS if self._may_pause else self._step_ms
        kept = [
            at
            for at in range(len(keys))
            if keys[at] and self._now_ms - seen_ms[at] & _CLOCK_MASK <= memory_ms
        ]
        self._allocate(len(kept) * 3 // 2 + 8 | 1)
        for at in kept:
            slot = self._find(keys[at])
            self._states[slot], self._seen_ms[slot] = states[at], seen_ms[at]

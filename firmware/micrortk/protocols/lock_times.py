"""Cycle slips from the time for which a receiver says it has held each carrier."""

from micrortk.gnss.observations import SLIP
from micrortk.numeric.compiler import const

# A signal's state is one small integer: its lock time, above these bits.
_UNREPORTED = const(1)  # The same bit as SLIP.
_ODD_EPOCH = const(2)
_INVERTED = const(8)
LONGEST_MS = const(0x3FFFFFF)
_TABLES = const(7)  # One table of all signals would outgrow the largest free piece of a board's heap.


class LockTimes:
    """Compares each epoch with the last one that was decoded, however many were skipped or lost between."""

    def __init__(self) -> None:
        self._states: list[dict[int, int]] = [{} for _ in range(_TABLES)]
        self._time_ns: int | None = None
        self._elapsed_ms = self._odd = self._count = 0
        self._newcomer = 0

    def begin(self, time_ns: int) -> None:
        if sum(map(len, self._states)) > self._count:
            self._states = [
                {key: state for key, state in table.items() if state & _ODD_EPOCH == self._odd}
                for table in self._states
            ]
        if self._time_ns is not None:
            elapsed_ms = (time_ns - self._time_ns) // 1000000
            self._elapsed_ms = elapsed_ms if 0 <= elapsed_ms <= LONGEST_MS else LONGEST_MS + 1
            self._newcomer = SLIP  # Nobody knows what happened to a signal while it was not listed.
        self._time_ns = time_ns
        self._odd ^= _ODD_EPOCH
        self._count = 0

    def flags(self, key: int, lock_ms: int, inverted: int, phase_reported: int) -> int:
        """SLIP or zero for the signal `key`, or -1 if this epoch has listed it before.

        `inverted` is 8 if the receiver has moved the phase by half a cycle, else 0. A slip is repeated
        until it has gone out with a phase.
        """
        table = self._states[key % _TABLES]
        state = table.get(key)
        if state is None:
            slip = self._newcomer if lock_ms else SLIP
        elif state & _ODD_EPOCH == self._odd:
            return -1
        elif (
            lock_ms < state >> 4 or lock_ms < self._elapsed_ms or not lock_ms or state & _INVERTED != inverted
        ):
            slip = SLIP
        else:
            slip = state & _UNREPORTED
        table[key] = lock_ms << 4 | self._odd | inverted | (0 if phase_reported else slip)
        self._count += 1
        return slip

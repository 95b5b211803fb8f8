"""Finds cycle slips from the lock times that RTCM observations carry."""

from micrortk.gnss.observations import SLIP
from micrortk.numeric.compiler import const

# A signal that has had no phase for this long, or up to twice as long, is forgotten.
_MEMORY_MS = const(1 << 19)
# Lock times are rounded down, and no receiver regains a lock this fast.
_ROUNDING_MS = const(32)
_TABLES = const(7)  # One table of all signals would outgrow the largest free piece of a board's heap.


class LockTimes:
    def __init__(self) -> None:
        # By signal, in one small integer: when it last had a phase, then 10 bits of lock time in 512 ms.
        self._seen: list[dict[int, int]] = [{} for _ in range(_TABLES)]
        self._origin_ms = self._now_ms = 0
        self._epochs = 0
        # Legacy messages: by signal, phase minus code as last sent.
        self.phase_offsets_um: dict[int, int] = {}

    def forget(self) -> None:
        """The next phase of every signal will count as slipped."""
        for table in self._seen:
            table.clear()
        self.phase_offsets_um = {}

    def begin_epoch(self, time_ms: int) -> None:
        self._epochs = min(self._epochs + 1, 2)
        now_ms = time_ms - self._origin_ms
        if abs(now_ms) >= _MEMORY_MS:  # Move the origin, so that the integers stay small.
            self._seen = [
                {
                    key: seen - (now_ms << 10)
                    for key, seen in table.items()
                    if 0 <= now_ms - (seen >> 10) < 2 * _MEMORY_MS
                }
                for table in self._seen
            ]
            self._origin_ms, now_ms = time_ms, 0
        self._now_ms = now_ms

    def slip_flag(self, key: int, lock_ms: int) -> int:
        """SLIP unless the lock reaches back to the signal's last phase (RTCM 10403.3, 3.5.12).

        Epochs that were lost or skipped, and those without a phase, thus hide no slip.
        """
        coarse = lock_ms >> 9 if lock_ms < 1 << 19 else 1023
        table = self._seen[key % _TABLES]
        seen = table.get(key)
        table[key] = self._now_ms << 10 | coarse
        if seen is None:
            return SLIP if self._epochs > 1 or not lock_ms else 0
        gap_ms = self._now_ms - (seen >> 10)
        return 0 if lock_ms and 0 <= gap_ms <= lock_ms + _ROUNDING_MS and coarse >= seen & 1023 else SLIP

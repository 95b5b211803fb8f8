"""What each satellite did during a run, in a fixed amount of memory."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from micrortk.gnss.solution import Solution

_MOST_ROWS = 30_000
_FIRST_WINDOW_S = 0.02
_RESIDUALS = ("code_residual_m", "phase_residual_m")
_COUNTS = ("epochs", "used", "slips", "strengths", "strength_sum_dbhz")
_ROW = np.dtype(
    [
        ("time_s", np.float64),
        ("satellite", np.int16),
        *((name, np.float32) for name in ("azimuth_deg", "elevation_deg", *_RESIDUALS)),
        *((name, np.int32) for name in _COUNTS),
    ]
)


class SkyLog:
    """A row for each satellite and window of time. The windows double whenever the rows become too many.

    A row has the time and direction of its first epoch, its largest residuals, and counts of all its epochs.
    """

    def __init__(self) -> None:
        self.window_s = _FIRST_WINDOW_S
        self._rows: NDArray[Any] = np.empty(0, _ROW)
        self._new: list[tuple[float, ...]] = []

    def add(self, solution: Solution) -> None:
        if not solution.sky:
            return
        time_s, used = solution.time_ns / 1e9, set(solution.satellites)
        self._new += [
            (
                time_s,
                seen.satellite,
                seen.azimuth_deg,
                seen.elevation_deg,
                math.nan if seen.code_residual_m is None else seen.code_residual_m,
                math.nan if seen.phase_residual_m is None else seen.phase_residual_m,
                1,
                seen.satellite in used,
                seen.slipped,
                bool(seen.strength_dbhz),
                seen.strength_dbhz or 0,
            )
            for seen in solution.sky
        ]
        if len(self._new) > _MOST_ROWS:
            self.rows()

    def rows(self) -> NDArray[Any]:
        """By satellite, and then by time."""
        if self._new:
            rows = np.concatenate([self._rows, np.array(self._new, _ROW)])
            self._rows, self._new = _merged(rows, self.window_s), []
            while len(self._rows) > _MOST_ROWS:
                self.window_s *= 2
                self._rows = _merged(self._rows, self.window_s)
        return self._rows


def _merged(rows: NDArray[Any], window_s: float) -> NDArray[Any]:
    rows = rows[np.lexsort((rows["time_s"], rows["satellite"]))]
    # Half the shortest window keeps epochs at whole seconds off the edges, whatever the receiver's clock.
    windows = (rows["time_s"] + _FIRST_WINDOW_S / 2) // window_s
    starts = np.flatnonzero(np.append(True, (np.diff(windows) != 0) | (np.diff(rows["satellite"]) != 0)))
    merged = rows[starts]
    for name in _COUNTS:
        merged[name] = np.add.reduceat(rows[name], starts)
    for name in _RESIDUALS:
        highest_m, lowest_m = np.fmax.reduceat(rows[name], starts), np.fmin.reduceat(rows[name], starts)
        merged[name] = np.where(highest_m > -lowest_m, highest_m, lowest_m)
    return merged

"""Corrects the ionosphere's model by the difference between the codes of two bands."""

from micrortk.models.atmosphere.ionosphere import scale_from_l1
from micrortk.numeric.columns import column
from micrortk.numeric.compiler import const
from micrortk.numeric.storage import zeros
from micrortk.solve.error_models import CODE_MEMORY_S, GROUP_DELAY_SIGMAS_DM, IONOSPHERE_MISS_MEMORY_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.solve.satellites.lines_of_sight import LinesOfSight

_FEWEST_SATELLITES = const(3)  # With a pair of signals, to tell the receiver's delay from the ionosphere.
_FAULT_SCORE = const(16)  # Four standard deviations, squared.


class DualBand:
    """The model follows a satellite across the sky, so what it misses changes slowly and can be averaged.

    The receiver delays the two bands differently. That is alike for all satellites, so their median goes.
    """

    def __init__(self, lines: "LinesOfSight") -> None:
        self._lines, size = lines, lines.satellites.capacity
        self._pair = zeros("H", size)  # Of system and lower signal.
        self._miss_m, self._weight = column(size), column(size)  # The average, and one over its variance.
        self._last_ms = zeros("i", size)

    def forget(self, slot: int) -> None:
        self._pair[slot] = 0

    def correct(self, slot: int, delay_m: float, model_m2: float, code_m2: float) -> tuple[float, float]:
        """What to add to the model's delay of the main code, and the variance that is left of `model_m2`.

        `delay_m` is the model's on L1, and `code_m2` the variance of one code.
        """
        lines, table, orbits = self._lines, self._lines.table, self._lines.models.orbits
        row, lower_row = lines.rows[slot], lines.lower_rows[slot]
        if lower_row in (-1, row):
            return 0, model_m2
        main, lower = lines.signal(row), lines.signal(lower_row)
        scale = scale_from_l1(main.carrier_hz)
        gain = scale / (scale_from_l1(lower.carrier_hz) - scale)
        difference_m = (table.code_um[lower_row] - table.code_um[row]) * 1e-6
        difference_m += orbits.code_bias_m(main, table.time_ns) - orbits.code_bias_m(lower, table.time_ns)
        miss_m = gain * difference_m - scale * delay_m
        pair, elapsed_s = (
            main.satellite >> 6 << 8 | table.signal[lower_row],
            (lines.now_ms - self._last_ms[slot]) / 1000,
        )
        weight = 1 / (2 * gain * gain * code_m2)
        if pair != self._pair[slot]:
            self._weight[slot] = 0
        elif (miss_m - self._miss_m[slot]) ** 2 < _FAULT_SCORE * (1 / weight + 1 / self._weight[slot]):
            weight *= min(1, elapsed_s / CODE_MEMORY_S)
            self._weight[slot] /= 1 + elapsed_s / IONOSPHERE_MISS_MEMORY_S
        else:
            self.forget(slot)
            return 0, model_m2
        self._pair[slot], self._last_ms[slot] = pair, lines.now_ms
        self._weight[slot] += weight
        self._miss_m[slot] += (miss_m - self._miss_m[slot]) * weight / self._weight[slot]

        misses_m = []
        for other, other_pair in enumerate(self._pair):
            if other_pair == pair:
                misses_m.append(self._miss_m[other])
        if len(misses_m) < _FEWEST_SATELLITES:
            return 0, model_m2
        misses_m.sort()
        surprise_m = (
            self._miss_m[slot] - (misses_m[len(misses_m) >> 1] + misses_m[len(misses_m) - 1 >> 1]) / 2
        )
        variance_m2 = 1 / self._weight[slot] + (GROUP_DELAY_SIGMAS_DM[main.satellite >> 6] / 10) ** 2
        if surprise_m * surprise_m > _FAULT_SCORE * (model_m2 + variance_m2):
            return 0, model_m2
        share = model_m2 / (model_m2 + variance_m2)
        return share * surprise_m, share * variance_m2

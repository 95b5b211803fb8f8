"""How much each difference of codes and of phases counts."""

from micrortk.numeric.columns import column
from micrortk.numeric.compiler import const
from micrortk.solve.error_models import CODE_VARIANCE_M2, PHASE_VARIANCE_M2, weakness

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.solve.rtk.differences import Differences
    from micrortk.solve.satellites.lines_of_sight import LinesOfSight

_LIFE_MS = const(900)  # Signal strength changes little in this time.
_ORBIT_HEIGHT_M = const(20000000)
_AGEING_M_PER_MS = 1e-6  # Clocks and atmosphere spoil a base's residual by about 1 mm a second.


class Weights:
    """Those of the codes are in `code`, and those of the phases in `Signals.weight`."""

    def __init__(self, differences: "Differences", lines: "LinesOfSight") -> None:
        self._differences, self._lines = differences, lines
        self.code = column(differences.signals.size)
        self._slots: list[int] = []
        self._renewed_ms = 0

    def renew(self, baseline_m: float, atmosphere_m: float) -> None:
        """`atmosphere_m` is how much of it may not cancel overhead."""
        differences, signals, lines, table = (
            self._differences,
            self._differences.signals,
            self._lines,
            self._lines.table,
        )
        if differences.common == self._slots and 0 <= lines.now_ms - self._renewed_ms < _LIFE_MS:
            return
        self._slots, self._renewed_ms = differences.common, lines.now_ms
        overhead_m2 = 2 * PHASE_VARIANCE_M2 + atmosphere_m * atmosphere_m
        parallax = (baseline_m / _ORBIT_HEIGHT_M) ** 2  # How much of an orbit's error is left.
        for slot in differences.common:
            satellite, row = slot // signals.bands, differences.rows[slot]
            sixteenths = weakness(signals.rover_signal[slot], table.strength_dbhz[row])
            sixteenths += weakness(signals.base_signal[slot], signals.base_strength_dbhz[slot])
            noise = lines.noise[satellite]
            self.code[slot] = 1 / (CODE_VARIANCE_M2 * (2 * noise + sixteenths / 4))
            variance_m2 = noise * overhead_m2 + lines.satellites.variance_m2[satellite] * parallax
            variance_m2 += PHASE_VARIANCE_M2 / 16 * sixteenths + (table.phase_sigma_um[row] * 1e-6) ** 2
            variance_m2 += (_AGEING_M_PER_MS * (lines.now_ms - signals.base_ms[slot])) ** 2
            signals.weight[slot] = 1 / variance_m2

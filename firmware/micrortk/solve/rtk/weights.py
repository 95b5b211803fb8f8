"""How much each difference of codes and of phases counts."""

from micrortk.numeric.columns import column
from micrortk.numeric.compiler import const
from micrortk.solve.error_models import (
    CANOPY_SIGMA_M_PER_DB,
    CODE_FACTOR_PER_DB2,
    CODE_VARIANCE_M2,
    HARMLESS_DEFICIT_DB,
    HARMLESS_MEAN_DEFICIT_DB,
    MOST_COUNTED_DEFICIT_DB,
    PHASE_SIGMA_M_PER_DB,
    PHASE_VARIANCE_M2,
    weakness,
)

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
        self.differences, self.lines = differences, lines
        self.code = column(differences.signals.size)
        self.mean_deficit_db = 0.0
        self._deficit_db = bytearray(differences.signals.size)
        self._slots: list[int] = []
        self._renewed_ms = 0

    def renew(self, baseline_m: float, atmosphere_m: float) -> None:
        """`atmosphere_m` is how much of it may not cancel overhead."""
        differences, signals, lines, table = (
            self.differences,
            self.differences.signals,
            self.lines,
            self.lines.table,
        )
        if differences.common == self._slots and 0 <= lines.now_ms - self._renewed_ms < _LIFE_MS:
            return
        self._slots, self._renewed_ms = differences.common, lines.now_ms
        overhead_m2 = 2 * PHASE_VARIANCE_M2 + atmosphere_m * atmosphere_m
        parallax = (baseline_m / _ORBIT_HEIGHT_M) ** 2  # How much of an orbit's error is left.
        self.mean_deficit_db = self._find_deficits()
        canopy_m2 = (CANOPY_SIGMA_M_PER_DB * max(0, self.mean_deficit_db - HARMLESS_MEAN_DEFICIT_DB)) ** 2
        for slot in differences.common:
            satellite, row = slot // signals.bands, differences.rows[slot]
            sixteenths = weakness(signals.rover_signal[slot], table.strength_dbhz[row])
            sixteenths += weakness(signals.base_signal[slot], signals.base_strength_dbhz[slot])
            noise = lines.noise[satellite]
            deficit_db2 = max(0, self._deficit_db[slot] - HARMLESS_DEFICIT_DB) ** 2
            code_m2 = CODE_VARIANCE_M2 * (2 * noise + sixteenths / 4)
            self.code[slot] = 1 / (code_m2 * (1 + CODE_FACTOR_PER_DB2 * deficit_db2))
            variance_m2 = noise * overhead_m2 + lines.satellites.variance_m2[satellite] * parallax
            variance_m2 += PHASE_VARIANCE_M2 / 16 * sixteenths + (table.phase_sigma_um[row] * 1e-6) ** 2
            variance_m2 += (_AGEING_M_PER_MS * (lines.now_ms - signals.base_ms[slot])) ** 2
            signals.weight[slot] = 1 / (variance_m2 + canopy_m2 + PHASE_SIGMA_M_PER_DB**2 * deficit_db2)

    def _find_deficits(self) -> float:
        """Gives their mean, in which high satellites count most.

        Antennas and receivers differ in gain, so a group's strongest signal is taken as undisturbed.
        """
        signals, rows, strengths = (
            self.differences.signals,
            self.differences.rows,
            self.lines.table.strength_dbhz,
        )
        clearest: dict[int, int] = {}  # By group: a strength, above nine bits for the difference.
        for slot in self._slots:
            rover, base, group = strengths[rows[slot]], signals.base_strength_dbhz[slot], signals.group[slot]
            if rover and base:
                clearest[group] = max(
                    clearest.get(group, 0), rover + min(rover, base) << 9 | base - rover + 256
                )
        total_db = count = 0
        for slot in self._slots:
            rover, base = strengths[rows[slot]], signals.base_strength_dbhz[slot]
            deficit_db = (
                abs(base - rover + 256 - (clearest[signals.group[slot]] & 511)) if rover and base else 0
            )
            self._deficit_db[slot] = min(deficit_db, 255)
            share = int(64 * self.lines.sin_elevation[slot // signals.bands])
            total_db, count = total_db + share * min(deficit_db, MOST_COUNTED_DEFICIT_DB), count + share
        return total_db / (count or 1)

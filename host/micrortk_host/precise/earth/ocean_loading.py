"""Ocean tide loading (IERS Conventions 2010, section 7.1.2).

A BLQ file gives eleven waves. The ground's response varies smoothly with frequency, so the
response to each minor wave is interpolated between those of the same band.
"""

from pathlib import Path

import numpy as np

from micrortk_host.precise.earth.astronomy import Array, doodson_arguments_rad

_WAVES = np.loadtxt(Path(__file__).with_name("tidal_waves.txt"))
_MULTIPLIERS, _POTENTIAL_M = _WAVES[:, :6], _WAVES[:, 6]
_BANDS = _MULTIPLIERS[:, 0]
_CYCLES_A_DAY = _MULTIPLIERS @ [0.9661368, 0.0366011, 0.0027379, 0.0003095, 0.0001471, 0.0000001]
_GIVEN = 11


class OceanLoading:
    """One station's loading, from a BLQ block: three rows (up, west, south) of amplitudes and of lags."""

    def __init__(self, amplitudes_m: Array, lags_deg: Array) -> None:
        given = amplitudes_m * np.exp(-1j * np.radians(lags_deg)) / np.abs(_POTENTIAL_M[:_GIVEN])
        self._waves_m = np.zeros((3, len(_WAVES)), complex)
        # Doodson's convention: long-period waves start half a turn on, daily ones a quarter.
        for band, start in enumerate((-1, 1j, 1)):
            known = [index for index in np.argsort(_CYCLES_A_DAY[:_GIVEN]) if _BANDS[index] == band]
            wanted = np.flatnonzero(band == _BANDS)
            for axis in range(3):
                response = np.interp(_CYCLES_A_DAY[wanted], _CYCLES_A_DAY[known], given[axis, known])
                self._waves_m[axis, wanted] = start * response * _POTENTIAL_M[wanted]

    def displacement_m(self, time_ns: int) -> tuple[float, float, float]:
        """East, north and up."""
        up, west, south = (self._waves_m @ np.exp(1j * _MULTIPLIERS @ doodson_arguments_rad(time_ns))).real
        return -west, -south, up

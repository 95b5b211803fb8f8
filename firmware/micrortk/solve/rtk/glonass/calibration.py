"""Calibrates the GLONASS phase bias between unlike receivers, while other systems hold a fix.

The bias grows evenly with the channel number (Wanninger 2012, J. Geodesy 86). At the right slope the
fractions of a cycle that the satellites show all agree, so their phasors add up.
"""

import math

from micrortk.gnss.table import BAND_SHIFT
from micrortk.numeric.compiler import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from micrortk.solve.rtk.signals import Signals

_SLOPES = const(200)  # Tried across one cycle per channel.
_SLOPES_AN_EPOCH = const(20)  # To spare a board.
_FEWEST_SATELLITES = const(5)
_PEAK_WIDTH = const(12)  # In slopes; beyond it a rival begins.
_LEAST_AGREEMENT = 0.93
_LEAST_LEAD = 0.1
_SAME_SLOPE = const(2)


class Calibration:
    """One band at a time."""

    def __init__(self, signals: "Signals") -> None:
        self._signals = signals
        self._band = 1
        self._fractions: list[tuple[int, float]] = []  # Each satellite's channel and cycles.
        self._agreements = bytearray()  # By slope, in 255ths.
        self._wavelength_m = 0.0
        self._last = [-_SLOPES, -_SLOPES]  # By band, the slope that was found.

    def add(self, slots: list[int], offset_m: "Sequence[float]", biases_m: dict[int, float]) -> None:
        """Work on for an epoch. A slope found twice running goes into `biases_m`, and its signals restart."""
        if len(self._fractions) < _FEWEST_SATELLITES:
            self._band ^= 1
            self._fractions, self._agreements = [], bytearray()
            if self._band not in biases_m:
                self._sample(slots, offset_m)
            return
        slope = self._advance()
        if slope is not None:
            if abs(slope - self._last[self._band]) <= _SAME_SLOPE:
                biases_m[self._band] = (slope / _SLOPES - 0.5) * self._wavelength_m
                for slot in range(self._signals.size):
                    if self._is_member(slot):
                        self._signals.restart(slot)
            self._last[self._band] = slope

    def _is_member(self, slot: int) -> bool:
        signal = self._signals.rover_signal[slot]
        return bool(
            signal and signal >> BAND_SHIFT == self._band and self._signals.glonass_channel(slot) is not None
        )

    def _sample(self, slots: list[int], offset_m: "Sequence[float]") -> None:
        signals, group = self._signals, -1
        for slot in slots:
            if self._is_member(slot) and group in (-1, signals.group[slot]):
                group, self._wavelength_m = signals.group[slot], signals.wavelength_m[slot]
                residual_m = signals.phase_m[slot]
                for gradient, step_m in zip(signals.gradients, offset_m):
                    residual_m -= gradient[slot] * step_m
                self._fractions.append((signals.glonass_channel(slot) or 0, residual_m / self._wavelength_m))

    def _advance(self) -> int | None:
        """The index of the slope, once all are tried and one stands out."""
        agreements = self._agreements
        for index in range(len(agreements), len(agreements) + _SLOPES_AN_EPOCH):
            real = imaginary = 0.0
            for channel, cycles in self._fractions:
                angle = 2 * math.pi * (cycles - channel * (index / _SLOPES - 0.5))
                real, imaginary = real + math.cos(angle), imaginary + math.sin(angle)
            agreements.append(
                int(255 * math.sqrt(real * real + imaginary * imaginary) / len(self._fractions))
            )
        if len(agreements) < _SLOPES:
            return None
        self._fractions = []
        peak = max(agreements)
        best = list(agreements).index(peak)
        rival = max((agreements + agreements)[best + _PEAK_WIDTH + 1 : best + _SLOPES - _PEAK_WIDTH])
        return best if peak > max(255 * _LEAST_AGREEMENT, rival + 255 * _LEAST_LEAD) else None

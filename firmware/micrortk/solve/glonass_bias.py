"""Calibrates the GLONASS phase bias between unlike receivers, while other systems hold a fix.

The bias grows evenly with the channel number (Wanninger 2012, J. Geodesy 86). At the right slope the
fractions of a cycle that the satellites show all agree, so their phasors add up.
"""

import math

from micrortk.gnss.geodesy import dot
from micrortk.solve.arcs import Arc, glonass_channel

_SLOPES = 200  # Tried across one cycle per channel.
_SLOPES_AN_EPOCH = 10  # To spare a board.


class _Trial:
    def __init__(self, fractions: list[tuple[int, float]]) -> None:
        self.fractions = fractions
        self.agreements: list[float] = []


class Calibration:
    def __init__(self) -> None:
        self._trials: dict[str, _Trial] = {}
        self._last: dict[str, int] = {}

    def add(self, arcs: list[Arc], offset_m: tuple[float, ...], biases_m: dict[str, float]) -> None:
        """Work on for an epoch. A slope found twice running goes into `biases_m`, and its arcs restart."""
        for band in "12":
            members = [arc for arc in arcs if arc.signal[0] == band and glonass_channel(arc) is not None]
            members = [arc for arc in members if arc.group == members[0].group]
            if band in biases_m or len(members) < 5:
                continue
            if band not in self._trials:
                self._trials[band] = _Trial(_fractions(members, offset_m))
            slope = self._advance(band)
            if slope is None:
                continue
            if abs(slope - self._last.get(band, 2 * _SLOPES)) <= 2:
                biases_m[band] = (slope / _SLOPES - 0.5) * members[0].wavelength_m
                for arc in arcs:
                    if arc.signal[0] == band:
                        arc.restart()
            self._last[band] = slope

    def _advance(self, band: str) -> int | None:
        """The index of the slope, once all are tried and one stands out."""
        trial = self._trials[band]
        agreements = trial.agreements
        for index in range(len(agreements), len(agreements) + _SLOPES_AN_EPOCH):
            angles = [
                2 * math.pi * (cycles - channel * (index / _SLOPES - 0.5))
                for channel, cycles in trial.fractions
            ]
            real, imaginary = sum(map(math.cos, angles)), sum(map(math.sin, angles))
            agreements.append(math.sqrt(real * real + imaginary * imaginary) / len(angles))
        if len(agreements) < _SLOPES:
            return None
        del self._trials[band]
        best = agreements.index(max(agreements))
        rival = max(
            value for index, value in enumerate(agreements) if 12 < (index - best) % _SLOPES < _SLOPES - 12
        )
        return best if agreements[best] > max(0.93, rival + 0.1) else None


def _fractions(arcs: list[Arc], offset_m: tuple[float, ...]) -> list[tuple[int, float]]:
    return [
        (
            glonass_channel(arc) or 0,
            ((arc.phase_m or 0.0) - dot(arc.track.sight.gradient, offset_m)) / arc.wavelength_m,
        )
        for arc in arcs
    ]

"""Precise orbits and clocks between their samples."""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from micrortk.gnss.geodesy import EARTH_ROTATION_RADPS
from micrortk.gnss.signals import SPEED_OF_LIGHT_MPS
from micrortk.gnss.time import SECOND_NS
from micrortk_host.formats.products.series import MARGIN_NS, Series
from micrortk_host.precise.earth.astronomy import Array

_NODES = 11  # A polynomial of degree 10.
_POWERS = np.arange(float(_NODES))
_LONGEST_CLOCK_GAP_NS = 300 * SECOND_NS


class Orbit:
    """One satellite's centre of mass. Never extrapolated, nor carried across a missing sample."""

    def __init__(self, files: Iterable[dict[int, tuple[float, ...]]]) -> None:
        self.series: Series[tuple[float, ...]] = Series(files)
        self._fit = lru_cache(maxsize=2)(self._fit_around)

    def at(self, time_ns: int) -> tuple[tuple[float, float, float], tuple[float, float, float]] | None:
        """Position in metres and velocity in metres a second, in ECEF."""
        index = self.series.interval(time_ns)
        fit = None if index is None else self._fit(index)
        if fit is None:
            return None
        middle_ns, half_span_s, coefficients = fit
        since_s = (time_ns - middle_ns) / SECOND_NS
        x, y, z, vx, vy, vz = ((since_s / half_span_s) ** _POWERS).dot(coefficients).tolist()
        sine, cosine = math.sin(EARTH_ROTATION_RADPS * since_s), math.cos(EARTH_ROTATION_RADPS * since_s)
        x, y = cosine * x + sine * y, cosine * y - sine * x
        vx, vy = cosine * vx + sine * vy, cosine * vy - sine * vx
        return (x, y, z), (vx + EARTH_ROTATION_RADPS * y, vy - EARTH_ROTATION_RADPS * x, vz)

    def _fit_around(self, index: int) -> tuple[int, float, Array] | None:
        series, first, last = self.series, index, index + 1
        while last - first + 1 < _NODES:
            earlier = first > 0 and series.is_joined(first - 1)
            later = last + 1 < len(series.times_ns) and series.is_joined(last)
            if earlier and (not later or index - first < last - index):
                first -= 1
            elif later:
                last += 1
            else:
                return None
        middle_ns = (series.times_ns[first] + series.times_ns[last]) // 2
        since_s = np.array(
            [(time_ns - middle_ns) / SECOND_NS for time_ns in series.times_ns[first : last + 1]]
        )
        x, y, z = np.array(series.values[first : last + 1]).T
        # In a frame that does not turn, an orbit is nearly one sine wave and suits a polynomial better.
        inertial = (x + 1j * y) * np.exp(1j * EARTH_ROTATION_RADPS * since_s)
        powers = (since_s / since_s[-1])[:, None] ** _POWERS
        coefficients = np.zeros((_NODES, 6))
        coefficients[:, :3] = np.linalg.solve(powers, np.array([inertial.real, inertial.imag, z]).T)
        coefficients[:-1, 3:] = coefficients[1:, :3] * _POWERS[1:, None] / since_s[-1]
        return middle_ns, float(since_s[-1]), coefficients


class ClockState(NamedTuple):
    offset_m: float
    drift_mps: float
    variance_m2: float  # What interpolating adds.
    file: int  # As in Series.files.


class Clock:
    """One satellite's clock, linear between samples."""

    def __init__(self, files: Iterable[dict[int, float]]) -> None:
        self.series: Series[float] = Series(files, _LONGEST_CLOCK_GAP_NS)
        self._walk_m2ps = self._random_walk()

    def at(self, time_ns: int) -> ClockState | None:
        series = self.series
        index = series.interval(time_ns)
        if index is None:
            return None
        if series.files[index] != series.files[index + 1]:
            # The next file's clocks take over with a step, so each side keeps to its own line until then.
            index += 1 if time_ns > series.times_ns[index + 1] - MARGIN_NS else -1
            if not 0 <= index < len(series.files) - 1 or series.files[index] != series.files[index + 1]:
                return None
        span_s = (series.times_ns[index + 1] - series.times_ns[index]) / SECOND_NS
        since_s = (time_ns - series.times_ns[index]) / SECOND_NS
        before_s, after_s = series.values[index], series.values[index + 1]
        drift_mps = (after_s - before_s) * SPEED_OF_LIGHT_MPS / span_s
        # A random walk that is known at two instants.
        variance_m2 = self._walk_m2ps * abs(since_s * (span_s - since_s)) / span_s
        return ClockState(
            before_s * SPEED_OF_LIGHT_MPS + drift_mps * since_s,
            drift_mps,
            variance_m2,
            series.files[index],
        )

    def _random_walk(self) -> float:
        """How fast this clock wanders, from its own second differences: caesium is 100 times a maser."""
        if len(self.series.values) < 3:
            return 1e-4
        spans_s = np.diff(np.array(self.series.times_ns)) / SECOND_NS
        drifts_mps = np.diff(self.series.values) * SPEED_OF_LIGHT_MPS / spans_s
        samples = np.diff(drifts_mps) ** 2 / (1 / spans_s[1:] + 1 / spans_s[:-1])
        return float(np.median(samples)) / 0.455  # The median of a squared normal deviate.

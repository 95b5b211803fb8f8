"""Where each satellite stood and how well it fitted, for reports."""

import math

from micrortk.gnss.diagnostics import SatelliteReport
from micrortk.gnss.geodesy import Place, dot
from micrortk.numeric.least_squares import Fit
from micrortk.solve.tracking import Track


def sky(
    tracks: list[Track], place: Place, code: Fit | None, phase: Fit | None, offset_m: tuple[float, ...]
) -> list[SatelliteReport]:
    """As `Solution.sky`. Residuals are those of a satellite's first signal, at the position reported."""
    codes_m, phases_m = _residuals_m(code, offset_m), _residuals_m(phase, offset_m)
    rows = []
    for track in tracks:
        azimuth_deg, elevation_deg = map(math.degrees, place.azimuth_elevation(track.sight.direction))
        rows.append(
            SatelliteReport(
                track.satellite,
                azimuth_deg,
                elevation_deg,
                codes_m.get(track),
                phases_m.get(track),
                track.observations[0].strength_dbhz,
                any(one.flags & 1 for one in track.observations),
            )
        )
    return rows


def _residuals_m(fit: Fit | None, offset_m: tuple[float, ...]) -> dict[Track, float]:
    if not fit or fit.redundancy < 0:
        return {}
    sums: dict[object, tuple[float, float]] = {}
    for gradient, value_m, weight, group, _ in fit.measurements:
        total_m, total_weight = sums.get(group, (0.0, 0.0))
        sums[group] = total_m + weight * (value_m - dot(gradient, offset_m)), total_weight + weight
    residuals_m: dict[Track, float] = {}
    for gradient, value_m, _, group, owner in fit.measurements + fit.rejected:
        if group in sums:
            residual_m = value_m - dot(gradient, offset_m) - sums[group][0] / sums[group][1]
            residuals_m.setdefault(owner.track if hasattr(owner, "track") else owner, residual_m)
    return residuals_m

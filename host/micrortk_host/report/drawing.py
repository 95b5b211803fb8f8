"""What the page's charts and the picture share: colours, units, and which epochs of a long run are drawn."""

import numpy as np

from micrortk_host.formats.solutions.track import Array

# Okabe and Ito's colours, which stay distinct to the colour-blind. By quality, and by system.
QUALITY_COLOURS = ("#999999", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#d55e00", "#0072b2")
SYSTEM_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#666666")
REFERENCE_COLOUR = "#bbbbbb"
GRID_COLOUR = "#e6e6e6"
AXIS_NAMES = ("east", "north", "up")

MOST_POINTS = 2400  # Of one series. A phone still draws a few such at once.
_EVEN_SHARE = 0.8
_GPS_EPOCH = np.datetime64("1980-01-06", "ms")


def thinned(chosen: Array, *columns: Array, most: int = MOST_POINTS) -> Array:
    """The chosen rows that have a value. Of too many, an even sample and the extremes of each stretch."""
    rows = np.flatnonzero(chosen & ~np.isnan(columns[0]))
    if len(rows) <= most:
        return rows
    kept = [rows[np.linspace(0, len(rows) - 1, round(most * _EVEN_SHARE)).astype(int)]]
    for stretch in np.array_split(rows, max(1, int(most * (1 - _EVEN_SHARE)) // (2 * len(columns)))):
        for column in columns:
            values = column[stretch]
            kept.append(stretch[[values.argmin(), values.argmax()]])
    return np.unique(np.concatenate(kept))


def largest(values: Array, chosen: Array | bool = True) -> float:
    """The largest size among the chosen rows, or zero."""
    where = chosen if isinstance(chosen, bool) or values.ndim == 1 else chosen[:, None]
    highest, lowest = (extreme.reduce(values, None, initial=0, where=where) for extreme in (np.fmax, np.fmin))
    return float(max(highest, -lowest))


def length_unit(largest_m: float) -> tuple[float, str]:
    """The scale and name of the unit that suits lengths up to this."""
    return (1e3, "mm") if largest_m < 0.2 else (1.0, "m") if largest_m < 5000 else (1e-3, "km")


def clock(time_ns: Array) -> Array:
    """GPS time as dates, to the millisecond."""
    return np.asarray(_GPS_EPOCH + ((time_ns + 500_000) // 1_000_000).astype("timedelta64[ms]"))


def time_range_ns(time_ns: Array) -> Array:
    margin_ns = max((time_ns[-1] - time_ns[0]) // 50, 500_000_000)
    return np.array([time_ns[0] - margin_ns, time_ns[-1] + margin_ns])

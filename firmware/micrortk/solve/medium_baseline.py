"""The ionosphere over some kilometres: too small to estimate, too large for an integer search to ignore."""

from micrortk.models.atmosphere.ionosphere import L1_WAVELENGTH_M, slant_factor
from micrortk.numeric.information import Information
from micrortk.numeric.vectors import add_scaled, zeros

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from micrortk.numeric.information import Work
    from micrortk.solve.float_filter import Snapshot

    Bias = Sequence[tuple[Any, float]]  # The states that one standard deviation of it shifts, and how far.


def allow_for_ionosphere(information: Information, snapshot: "Snapshot") -> "Work[Information]":
    """A satellite's delay hardly changes, so no length of time averages it out of the ambiguities."""
    biases: dict[int, list[tuple[Any, float]]] = {}
    for sample in snapshot.samples:
        track = sample.arc.track
        delay_m = snapshot.ionosphere_m * slant_factor(track.sight.sin_elevation)
        cycles = delay_m * sample.arc.wavelength_m / (L1_WAVELENGTH_M * L1_WAVELENGTH_M)
        biases.setdefault(track.satellite, []).append((sample.lock, cycles))
    return loosened(information, list(biases.values()))


def loosened(information: Information, biases: "Sequence[Bias]") -> "Work[Information]":
    """What is known of the states if they are estimated along with these biases."""
    extra = len(biases)
    width = extra + len(information.states) + 1
    rows = [zeros(width) for _ in range(width - 1)]
    for index, old in enumerate(information.rows):
        add_scaled(rows[extra + index], extra, 1.0, old, 0, len(old))
    for column, shifts in enumerate(biases):
        rows[column][column] = 1.0
        for state, factor in shifts:
            index = information.states.index(state)
            for row in rows[extra : extra + index + 1]:
                row[column] += factor * row[extra + index]
            yield 3 * index
    yield from information.kernel(rows)
    result = Information(information.kernel)
    result.states, result.rows = information.states, [row[extra:] for row in rows[extra:]]
    return result

"""What PPP can use of an orbit source beyond `Orbits`. Only type checkers import this file.

Each method is optional. Without them PPP takes a satellite's position for its phase centre on
every band, judges the source by its variance, and leaves the ambiguities float.
"""

from typing import Protocol

from micrortk.gnss.observations import Observation
from micrortk.models.interfaces import Orbits


class PreciseOrbits(Orbits, Protocol):
    def describe(self, satellite: int, time_ns: int) -> tuple[str, float, object] | None:
        """None if the satellite's last state is not fit for PPP. Otherwise three things.

        Its block as ANTEX names it, or ""; the variance of its clock between samples in square
        metres; and a token for the product in use, which changes where the clocks may jump.
        """

    def knows_code_bias(self, observation: Observation, time_ns: int) -> bool:
        """False where `code_bias_m` is only a guess."""

    def phase_bias_m(self, observation: Observation, time_ns: int) -> float | None:
        """What to subtract from this phase to leave whole cycles; None where that is not known."""

    def antenna_m(self, observation: Observation, time_ns: int, to_receiver: tuple[float, ...]) -> float:
        """What the satellite's antenna adds to a range; `to_receiver` is a unit vector in body axes."""

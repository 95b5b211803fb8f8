"""The shapes of the parts that are plugged into the float filter. Only type checkers import this file."""

from typing import Any, Protocol

from micrortk.numeric.information import Equation, Information
from micrortk.solve.rtk.ambiguities.snapshot import Snapshot


class Prediction(Protocol):
    information: Information  # Of the last update.
    states: list[Any]  # Besides ambiguities, position and clocks.
    passing: list[Any]  # Former states that the ties name.
    ties: list[Equation]

    def fade(self, factor: float) -> None: ...


class Process(Protocol):
    def predict(self, prediction: Prediction, snapshot: Snapshot, elapsed_s: float) -> None:
        """Carry its states to the snapshot."""


class Motion(Process, Protocol):
    is_averaging: bool


class AtmosphereModel(Process, Protocol):
    is_large: bool

    def code_equations(self, prediction: Prediction, snapshot: Snapshot, factor: float) -> list[Equation]: ...

    def apply(self, snapshot: Snapshot, estimates: dict[Any, float], known: dict[int, float]) -> None: ...

    def terms(self, snapshot: Snapshot, slot: int) -> list[tuple[Any, float]]:
        """What its states add to a phase."""

    def learn(self, estimates: dict[Any, float], elapsed_s: float) -> None: ...

"""Runs a session's records through the core's engine."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from micrortk.gnss.solution import Solution
from micrortk_host.processing.directions import FORWARD
from micrortk_host.processing.options import add_input_arguments
from micrortk_host.processing.run import Run, make_engine
from micrortk_host.processing.session import Session

if TYPE_CHECKING:
    from micrortk.solve.engine import Engine

__all__ = ["Session", "add_input_arguments", "make_engine", "solve"]


def solve(
    session: Session, float32: bool = False, engine: "Engine | None" = None, direction: str = FORWARD
) -> Iterator[Solution]:
    """A Solution for each rover epoch in order of time, also where there is no position.

    `direction` is "forward", "backward" or "combined".
    """
    return iter(Run(session, float32, direction, engine=engine))

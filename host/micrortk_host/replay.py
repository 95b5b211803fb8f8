"""Runs a session's records through the core's engine."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from micrortk.gnss.geodesy import Place, moved
from micrortk.gnss.solution import Solution
from micrortk.solve.config import PROFILES
from micrortk_host.formats.inputs import load_core
from micrortk_host.processing.options import add_input_arguments
from micrortk_host.processing.session import Session
from micrortk_host.processing.window import Window

if TYPE_CHECKING:
    from micrortk.solve.engine import Engine

__all__ = ["Session", "add_input_arguments", "make_engine", "solve"]


def make_engine(session: Session, float32: bool = False) -> "Engine":
    config = load_core("micrortk.solve.config", float32).Config(**session.config_choices)
    module = load_core("micrortk.solve.engine", float32, arrays=PROFILES[config.profile].arrays)
    engine: Engine = module.Engine(config, session.span.first_ns)
    if session.needs_products:
        from micrortk_host import precise

        precise.install(
            engine.models, [(file.kind, file.path) for file in session.products], config, session.warn
        )
    return engine


def solve(
    session: Session, float32: bool = False, engine: "Engine | None" = None, window: Window | None = None
) -> Iterator[Solution]:
    """A Solution for each rover epoch, also where there is no position."""
    engine = engine or make_engine(session, float32)
    window = window or Window()
    for solution, (east_m, north_m, up_m) in _answers(
        engine, window.select(_events(session, float32)), window
    ):
        if not solution:
            continue
        if session.marker and solution.position_um:
            offset_m = Place(solution.position_um).from_enu((-east_m, -north_m, -up_m))
            solution.position_um = moved(solution.position_um, offset_m)
        yield solution


def _answers(
    engine: "Engine", events: Iterator[tuple[str, Any]], window: Window
) -> Iterator[tuple[Solution | None, tuple[float, float, float]]]:
    """Each with the offset of the rover's antenna from its marker."""
    antenna_offset_m = 0.0, 0.0, 0.0
    period = None
    for role, record in events:
        if role == "navigation":
            engine.add_navigation(record)
        elif role == "base":
            yield engine.add_base(record), antenna_offset_m
        elif role == "rover":
            former, period = period, window.period(record.time_ns)
            if former not in (None, period):
                yield engine.stop_waiting(), antenna_offset_m
                engine.restart()
            antenna_offset_m = record.station.antenna_offset_m
            yield engine.add_rover(record), antenna_offset_m
    yield engine.stop_waiting(), antenna_offset_m


def _events(session: Session, float32: bool) -> Iterator[tuple[str, Any]]:
    if not float32:
        return session.events()
    from micrortk_host.checking.float32 import narrow

    return ((role, narrow(record)) for role, record in session.events(float32=True))

"""A session's records through the core's engine: forward, backward, or both ways."""

import contextlib
import copy
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any

from micrortk.gnss.geodesy import Place, moved
from micrortk.gnss.solution import Solution
from micrortk.gnss.time import SECOND_NS
from micrortk.solve.config import Config
from micrortk_host.errors import UserError, ignore
from micrortk_host.formats.inputs import load_core
from micrortk_host.processing.directions import COMBINED, DIRECTIONS, FORWARD
from micrortk_host.processing.directions.combination import Combination, rank
from micrortk_host.processing.session import Session
from micrortk_host.processing.window import Window

if TYPE_CHECKING:
    from micrortk.solve.engine import Engine
    from micrortk_host.processing.directions.spool import EpochSpool, SolutionSpool

Event = tuple[str, Any]  # As Session.events yields them.

_STATIC_MODES = ("static", "ppp-static")


def make_engine(session: Session, float32: bool = False, backward: bool = False) -> "Engine":
    config = load_core("micrortk.solve.config", float32).Config(**session.config_choices)
    module = load_core("micrortk.solve.engine", float32, arrays=True)
    engine: Engine = module.Engine(config, session.span.first_ns, backward)
    if session.needs_products:
        from micrortk_host import precise

        products = [(file.kind, file.path) for file in session.products]
        precise.install(engine.models, products, config, session.warn)
    return engine


class Run:
    """Iterating gives a Solution for each rover epoch in order of time, also where there is no position.

    `rover_height_m` is the antenna's height over the point whose position is wanted.
    """

    def __init__(
        self,
        session: Session,
        float32: bool = False,
        direction: str = FORWARD,
        window: Window | None = None,
        rover_height_m: float | None = None,
        engine: "Engine | None" = None,
    ) -> None:
        self._config = Config(**session.config_choices)
        _check_direction(direction, self._config)
        self.is_static = self._config.mode in _STATIC_MODES
        self.static_solution: Solution | None = None  # In a static mode, the one that knows the most.
        self.session, self.float32, self.direction = session, float32, direction
        self.window = window or Window()
        self.rover_height_m = rover_height_m
        self.engine = engine or make_engine(session, float32)  # The forward one.
        self.disagreements = 0  # Epochs at which the two passes fixed in different places.
        # Is told how much of the work is done, from 0 to 1.
        self.on_progress: Callable[[float], object] = lambda share: None

    def __iter__(self) -> Iterator[Solution]:
        solutions = (
            self._pass(self.engine, self._read(1.0)) if self.direction == FORWARD else self._both_ways()
        )
        for solution in solutions:
            if self.is_static and solution.position_um:
                self.static_solution = min(solution, self.static_solution or solution, key=rank)
            yield solution

    def _read(self, share: float) -> Iterator[Event]:
        """`share` is that of the whole work which is done when all has been read."""
        # The backward pass starts from the base's first epoch after the rover's last.
        base_after = self.direction != FORWARD
        base_wait_ns = round(self._config.max_age_s * SECOND_NS) if base_after else 0
        for event in self.window.select(self.session.events(self.float32, base_after), base_wait_ns):
            if event[0] == "rover":
                self.on_progress(share * self.session.progress())
            yield event

    def _both_ways(self) -> Iterator[Solution]:
        from micrortk_host.processing.directions.spool import EpochSpool, SolutionSpool

        with contextlib.ExitStack() as stack:
            rover, base = (stack.enter_context(contextlib.closing(EpochSpool())) for _ in range(2))
            forward, results = (stack.enter_context(contextlib.closing(SolutionSpool())) for _ in range(2))
            engine = self._backward_engine()
            first_share = 0.55 if self.direction == COMBINED else 0.25
            events = _spooled(self._read(first_share), rover, base, engine)
            if self.direction == COMBINED:
                _fill(forward, self._pass(self.engine, events))
            else:
                for _ in events:
                    pass
            solutions = self._pass(engine, self._read_backward(rover, base, first_share))
            combination = Combination()
            if self.direction == COMBINED:
                solutions = combination.last_first(forward.last_first(), solutions)
            _fill(results, solutions)
            self.disagreements = combination.disagreements
            yield from results.last_first()

    def _backward_engine(self) -> "Engine":
        """Faults of the products were reported when the forward engine was made."""
        warn, self.session.warn = self.session.warn, ignore
        try:
            return make_engine(self.session, self.float32, backward=True)
        finally:
            self.session.warn = warn

    def _read_backward(self, rover: "EpochSpool", base: "EpochSpool", done: float) -> Iterator[Event]:
        from micrortk_host.processing.directions import backward

        step = (1 - done) / max(1, rover.count)
        for event in backward.events(rover.last_first(), base.last_first()):
            if event[0] == "rover":
                self.on_progress(done := done + step)
            yield event

    def _pass(self, engine: "Engine", events: Iterable[Event]) -> Iterator[Solution]:
        if self.float32:
            from micrortk_host.float32 import narrow

            events = ((role, narrow(record)) for role, record in events)
        for solution, header_offset_m in _answers(engine, events, self.window):
            if not solution:
                continue
            east_m, north_m, up_m = header_offset_m if self.session.marker else (0.0, 0.0, 0.0)
            up_m = up_m if self.rover_height_m is None else self.rover_height_m
            if solution.position_um and (east_m or north_m or up_m):
                offset_m = Place(solution.position_um).from_enu((-east_m, -north_m, -up_m))
                solution = _moved(solution, moved(solution.position_um, offset_m))
            yield solution


def _check_direction(direction: str, config: Config) -> None:
    if direction not in DIRECTIONS:
        raise ValueError(f"direction must be one of: {', '.join(DIRECTIONS)}")
    if direction == FORWARD:
        return
    if config.capacities().ephemerides:
        raise UserError(f"a board solves forward only; leave out --profile or --direction {direction}")
    if config.corrections != "none":
        raise UserError(
            f"SBAS and SSR corrections can only be applied forward; leave out --direction {direction}, "
            "or give --corrections none"
        )


def _answers(
    engine: "Engine", events: Iterable[Event], window: Window
) -> Iterator[tuple[Solution | None, tuple[float, float, float]]]:
    """Each with the offset of the rover's antenna from its marker."""
    antenna_offset_m = 0.0, 0.0, 0.0
    period = None
    for role, record in events:
        if role == "navigation":
            engine.add_navigation(record)
        elif role == "base":
            yield engine.add_base(record), antenna_offset_m
        else:
            former, period = period, window.period(record.time_ns)
            if former not in (None, period):
                yield engine.stop_waiting(), antenna_offset_m
                engine.restart()
            antenna_offset_m = record.station.antenna_offset_m
            yield engine.add_rover(record), antenna_offset_m
    yield engine.stop_waiting(), antenna_offset_m


def _moved(solution: Solution, position_um: tuple[int, int, int]) -> Solution:
    """A copy, as the engine may start the next epoch from the solution that it gave."""
    shifted = copy.copy(solution)
    shifted.position_um = position_um
    return shifted


def _spooled(
    events: Iterable[Event], rover: "EpochSpool", base: "EpochSpool", backward_engine: "Engine"
) -> Iterator[Event]:
    """Passes the events on. On a PC an engine keeps all ephemerides, so the backward one gets them now."""
    for role, record in events:
        if role == "navigation":
            backward_engine.add_navigation(record)
        else:
            (rover if role == "rover" else base).add(record)
        yield role, record


def _fill(spool: "SolutionSpool", solutions: Iterable[Solution]) -> None:
    for solution in solutions:
        spool.add(solution)

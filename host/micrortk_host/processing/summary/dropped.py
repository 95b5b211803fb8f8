"""The satellites that the rover saw and the solver could not use, worked out from sampled epochs."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable

from micrortk.gnss.observations import HALF_CYCLE, Epoch, Observation
from micrortk.gnss.signals import SBAS, satellite_name, system_of
from micrortk.gnss.time import SECOND_NS
from micrortk.models.orbits.broadcast import BroadcastOrbits
from micrortk.solve.config import Config
from micrortk.solve.models import Models
from micrortk_host.formats.message_names import SYSTEM_NAMES
from micrortk_host.processing.session import Session
from micrortk_host.processing.session.navigation import REACH_NS

NO_EPHEMERIS = "left out for lack of an ephemeris"
NO_ORBIT = "left out for lack of a precise orbit or clock"
UNHEALTHY = "left out as unhealthy"
NO_BASE_SIGNAL = "left out for lack of a matching signal at the base"
NO_ROVER_PHASE = "without a usable phase at the rover"
NO_BASE_PHASE = "without a usable phase at the base"

_Check = Callable[[int, int], str | None]  # From a satellite and a time to what its orbit lacks.


class Dropped:
    """A satellite counts under a cause if that holds in most of the samples that have it."""

    def __init__(self, session: Session, models: Models | None = None) -> None:
        self.seen: Counter[int] = Counter()
        self._counts: dict[str, Counter[int]] = defaultdict(Counter)
        config, lacks_orbit = Config(**session.config_choices), _orbit_check(session, models)
        needs_phase = config.mode not in ("single", "dgps")
        for rover, base in session.samples.kept:
            is_paired = base and rover.time_ns - base.time_ns <= config.max_age_s * SECOND_NS
            at_base = _by_satellite(base) if base and is_paired else None
            for satellite, observations in _by_satellite(rover).items():
                self.seen[satellite] += 1
                base_observations = None if at_base is None else at_base.get(satellite, [])
                cause = lacks_orbit(satellite, rover.time_ns)
                if cause := cause or _lacks_signal(observations, base_observations, needs_phase):
                    self._counts[cause][satellite] += 1

    def satellites(self, cause: str) -> set[int]:
        return {one for one, count in self._counts[cause].items() if 2 * count > self.seen[one]}

    def lines(self) -> Iterable[str]:
        for cause in (NO_EPHEMERIS, NO_ORBIT, UNHEALTHY, NO_BASE_SIGNAL, NO_ROVER_PHASE, NO_BASE_PHASE):
            if satellites := self.satellites(cause):
                yield f"{cause}: {self.names(satellites)} ({len(satellites)} of {len(self.seen)} satellites)"

    def names(self, satellites: set[int]) -> str:
        """A system by its name, if all that were seen of it are among them."""
        names = []
        for system in sorted(set(map(system_of, satellites))):
            seen = sorted(one for one in self.seen if system_of(one) == system)
            if satellites.issuperset(seen):
                names.append(f"all of {SYSTEM_NAMES[system]}")
            else:
                names.append(" ".join(satellite_name(one) for one in seen if one in satellites))
        return ", ".join(names)


def _by_satellite(epoch: Epoch) -> dict[int, list[Observation]]:
    groups = defaultdict(list)
    for one in epoch.observations:
        if system_of(one.satellite) != SBAS:  # Their orbits come with their corrections.
            groups[one.satellite].append(one)
    return groups


def _lacks_signal(rover: list[Observation], base: list[Observation] | None, needs_phase: bool) -> str | None:
    """`base` is None where there is no base to compare with."""
    if base is not None and not {one.carrier_hz for one in rover} & {one.carrier_hz for one in base}:
        return NO_BASE_SIGNAL
    if needs_phase and not _with_phase(rover):
        return NO_ROVER_PHASE
    return NO_BASE_PHASE if needs_phase and base and not _with_phase(rover) & _with_phase(base) else None


def _with_phase(observations: list[Observation]) -> set[int]:
    """The carriers whose phase can be fixed."""
    return {one.carrier_hz for one in observations if one.phase_um and not one.flags & HALF_CYCLE}


def _orbit_check(session: Session, models: Models | None) -> _Check:
    if any(file.kind == "SP3" for file in session.products):
        return lambda satellite, time_ns: (
            NO_ORBIT if models and not models.orbits.state(satellite, time_ns) else None
        )
    # Not the engine's, which on a board's profile keeps only the newest.
    store, reach = BroadcastOrbits(), session.span.widened(REACH_NS)
    for one in session.ephemerides():
        if reach.holds(one.time_ns):
            store.add(one)

    def check(satellite: int, time_ns: int) -> str | None:
        ephemeris = store.ephemeris(satellite, time_ns)
        return NO_EPHEMERIS if not ephemeris else None if ephemeris.healthy else UNHEALTHY

    return check

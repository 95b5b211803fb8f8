"""The satellites in use, followed from epoch to epoch."""

import math

from micrortk.gnss.geodesy import dot
from micrortk.gnss.observations import Epoch, Observation
from micrortk.gnss.signals import SYSTEM_LETTERS
from micrortk.models.broadcast import evaluator
from micrortk.models.state import SatelliteState
from micrortk.solve.config import PROFILES, Config
from micrortk.solve.geometry import Sight, Viewpoint
from micrortk.solve.models import Models
from micrortk.solve.noise import elevation_factor

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from micrortk.solve.arcs import Arc

_FORGET_AFTER_MS = 10000


class Track:
    """One satellite. `observations` and `sight` are the rover's, at the current epoch."""

    def __init__(self, satellite: int) -> None:
        self.satellite = satellite
        self.observations: list[Observation] = []
        self.sight: Sight = None  # type: ignore[assignment]  # Set before any solver sees the track.
        self.noise = 1.0  # The variance factor for its elevation.
        self.seen_ms = 0
        self.origin: Any = None
        # What changes of ephemeris have added to the predicted range. Without it, phase is continuous.
        self.jump_um = 0
        self.clock_um: int | None = None
        # Kept by the single-point solver: a code's signal, its correction and variance, and their expiry.
        self.code_model: tuple[str, float, float, int] | None = None
        # Kept by RTK.
        self.arcs: list[Arc] = []
        self.pairing = 0

    def state(self, models: Models, epoch: Epoch, observations: list[Observation]) -> SatelliteState | None:
        """When the satellite sent what a receiver observed. No receiver clock enters this."""
        for observation in observations:
            if observation.code_um:
                return self._state_at(models, epoch.time_ns, observation.code_um)
        return None

    def _state_at(self, models: Models, tag_ns: int, code_um: int) -> SatelliteState | None:
        time_ns = tag_ns - (code_um + (self.clock_um or 0)) * 1000 // 299792458
        state = models.orbits.state(self.satellite, time_ns)
        if state is None:
            return None
        first = self.clock_um is None
        self.clock_um = state.clock_um
        if first:
            return self._state_at(models, tag_ns, code_um)
        if state.origin is not self.origin:
            if self.arcs and hasattr(self.origin, "issue"):
                old = evaluator(self.origin)(time_ns)
                shift_um = tuple([float(new - former) for new, former in zip(state.position_um, old)])
                self.jump_um += round(dot(self.sight.direction, shift_um)) - state.clock_um + old[3]
            self.origin, self.code_model = state.origin, None
        return state


def by_satellite(epoch: Epoch) -> dict[int, list[Observation]]:
    groups: dict[int, list[Observation]] = {}
    for observation in epoch.observations:
        groups.setdefault(observation.satellite, []).append(observation)
    return groups


class Sky:
    def __init__(self, config: Config, models: Models) -> None:
        self.tracks: dict[int, Track] = {}
        self.heard = 0  # Satellites of the chosen systems in the last epoch, with an orbit or not.
        self._models = models
        self._systems = [SYSTEM_LETTERS.index(letter) for letter in config.systems]
        self._lowest_sine = math.sin(math.radians(config.elevation_mask_deg))
        self.selection = None
        profile = PROFILES[config.profile]
        if profile.slices:
            from micrortk.solve.selection import Selection

            self.selection = Selection(profile.satellites, self._lowest_sine)

    def follow(self, epoch: Epoch, now_ms: int) -> list[tuple[Track, SatelliteState]]:
        """The tracks that this epoch observes and that have an orbit, in the order of their numbers."""
        tracks, models = self.tracks, self._models
        heard = by_satellite(epoch)
        for satellite in [satellite for satellite in heard if satellite >> 6 not in self._systems]:
            del heard[satellite]
        self.heard = len(heard)
        if self.selection:
            joining, leaving = self.selection.revise(
                tracks,
                heard,
                now_ms,
                lambda satellite: models.orbits.state(satellite, epoch.time_ns - 80000000),
            )
        else:
            joining, leaving = [satellite for satellite in heard if satellite not in tracks], []
        for satellite in joining:
            tracks[satellite] = Track(satellite)

        states = []
        for satellite in sorted(tracks):
            track = tracks[satellite]
            track.observations = heard.get(satellite, [])
            state = None if satellite in leaving else track.state(models, epoch, track.observations)
            if state:
                track.seen_ms = now_ms
                states.append((track, state))
            elif satellite in leaving or not track.sight or now_ms - track.seen_ms > _FORGET_AFTER_MS:
                del tracks[satellite]
                models.broadcast.release(satellite)
        return states

    def view(self, states: list[tuple[Track, SatelliteState]], viewpoint: Viewpoint) -> list[Track]:
        """Sight them all from the viewpoint; gives those above the elevation mask."""
        visible = []
        for track, state in states:
            track.sight = sight = viewpoint.sight(state)
            track.noise = elevation_factor(sight.sin_elevation)
            if sight.sin_elevation >= self._lowest_sine:
                visible.append(track)
        return visible

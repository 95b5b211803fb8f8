"""The satellites in use, followed from epoch to epoch."""

import math

from micrortk.gnss.geodesy import difference_m, dot, norm
from micrortk.gnss.observations import Epoch, Observation
from micrortk.gnss.signals import SYSTEM_LETTERS
from micrortk.models.orbits.broadcast import evaluator
from micrortk.models.orbits.state import SatelliteState
from micrortk.numeric.compiler import const
from micrortk.solve import coasting
from micrortk.solve.config import PROFILES, Config
from micrortk.solve.geometry import Sight, Viewpoint
from micrortk.solve.models import Models
from micrortk.solve.noise import elevation_factor

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from micrortk.solve.arcs import Arc

_FREQUENT_MS = const(1500)
_FORGET_AFTER_MS = const(10000)
_MOST_SHIFT_M = const(50)
_FLIGHT_NS = const(80000000)  # Roughly, from any satellite.


class Track:
    """One satellite. `observations` and `sight` are the rover's, at the current epoch."""

    def __init__(self, satellite: int) -> None:
        self.satellite = satellite
        self.observations: Sequence[Observation] = ()
        self.sight: Sight = None  # type: ignore[assignment]  # Set before any solver sees the track.
        self.noise = 1.0  # The variance factor for its elevation.
        self.variance_m2 = 0.0  # Of its orbit and clock.
        self.doubt_m2 = 0.0  # If its ephemeris contradicts the last, one of them is false.
        self.sent_ns = 0  # When the rover's signal left it, by its own clock.
        self.seen_ms = 0
        self.derivatives: tuple[float, ...] = ()  # Of the sight, while it may coast.
        self.origin: Any = None
        # What changes of ephemeris have added to the predicted range. Without it, phase is continuous.
        self.jump_um = 0
        self.clock_ns: int | None = None
        # Kept by the single-point solver: a code's signal, its correction and variance, and their expiry.
        self.code_model: tuple[str, float, float, int] | None = None
        # Kept by RTK.
        self.arcs: list[Arc] = []
        self.pairing = 0

    def state(self, models: Models, sent_ns: int) -> SatelliteState | None:
        time_ns = sent_ns - (self.clock_ns or 0)
        state = models.orbits.state(self.satellite, time_ns)
        if state is None:
            return None
        first = self.clock_ns is None
        self.clock_ns = state.clock_um * 1000 // 299792458
        if first:
            return self.state(models, sent_ns)
        if state.origin is not self.origin:
            if self.sight and hasattr(self.origin, "issue"):
                old = evaluator(self.origin)(time_ns)
                shift_m = difference_m(state.position_um, old[:3])
                self.jump_um += round(1e6 * dot(self.sight.direction, shift_m)) - state.clock_um + old[3]
                self.doubt_m2 = min(dot(shift_m, shift_m), 1e12) if norm(shift_m) > _MOST_SHIFT_M else 0.0
            self.origin, self.code_model, self.derivatives = state.origin, None, ()
        self.variance_m2 = state.variance_m2 + self.doubt_m2
        return state


def first_code_um(observations: "Sequence[Observation]") -> int:
    """Zero if there is none."""
    for observation in observations:
        if observation.code_um:
            return observation.code_um
    return 0


def sent_ns(epoch: Epoch, code_um: int) -> int:
    """A code is the receiver's clock less the satellite's, so the receiver's drops out."""
    return epoch.time_ns - code_um * 1000 // 299792458


def by_satellite(epoch: Epoch) -> dict[int, list[Observation]]:
    groups: dict[int, list[Observation]] = {}
    for observation in epoch.observations:
        if observation.satellite in groups:
            groups[observation.satellite].append(observation)
        else:
            groups[observation.satellite] = [observation]
    return groups


class Sky:
    def __init__(self, config: Config, models: Models) -> None:
        self.tracks: dict[int, Track] = {}
        self.heard = 0  # Satellites of the chosen systems in the last epoch, with an orbit or not.
        self.joined = 0  # How many of them are new.
        self.sparing = False  # Of the next epoch, only the satellites followed so far are needed.
        self.states: list[tuple[Track, int, SatelliteState | None]] = []  # None: its sight is to coast.
        self._models = models
        self._systems = [SYSTEM_LETTERS.index(letter) for letter in config.systems]
        self._lowest_sine = math.sin(math.radians(config.elevation_mask_deg))
        self._position_um = (0, 0, 0)
        self._now_ms = 0
        self._coasting = False
        self.selection = None
        profile = PROFILES[config.profile]
        self._may_coast = bool(profile.slices) and not config.mode.startswith("ppp")
        if profile.slices:
            from micrortk.solve.selection import Selection

            self.selection = Selection(profile.satellites, self._systems, self._lowest_sine)

    def follow(self, epoch: Epoch, now_ms: int) -> None:
        """Fill `states` with the tracks that this epoch observes and that have an orbit."""
        tracks, models = self.tracks, self._models
        heard = by_satellite(epoch)
        last_ms, self._now_ms = self._now_ms, now_ms
        if self.selection:
            joining, leaving = self.selection.revise(
                tracks, epoch, now_ms, lambda key: models.orbits.state(key, epoch.time_ns - _FLIGHT_NS)
            )
            models.broadcast.in_view = self.selection.in_view
            self.heard = len(self.selection.in_view)
        else:
            chosen = [satellite for satellite in heard if satellite >> 6 in self._systems]
            joining, leaving = [satellite for satellite in chosen if satellite not in tracks], []
            self.heard = len(chosen)
        self.joined = len(joining)
        for satellite in joining:
            tracks[satellite] = Track(satellite)

        self._coasting = self._may_coast and now_ms - last_ms <= coasting.LONGEST_STEP_MS
        self.states = []
        for index, satellite in enumerate(sorted(tracks)):
            if self.sparing and satellite in joining:
                continue
            track = tracks[satellite]
            track.observations = heard.get(satellite, ())
            code_um = 0 if satellite in leaving else first_code_um(track.observations)
            if code_um:
                # Sights are made anew in turn, a few at each epoch.
                turn_ms = index * coasting.LIFE_MS // len(tracks)
                due = (now_ms + turn_ms) // coasting.LIFE_MS != (track.seen_ms + turn_ms) // coasting.LIFE_MS
                coasts = self._coasting and track.derivatives and track.seen_ms == last_ms and not due
                time_ns = sent_ns(epoch, code_um)
                state = None if coasts else track.state(models, time_ns)
                if coasts or state:
                    track.seen_ms = now_ms
                    self.states.append((track, time_ns, state))
                    continue
            if satellite in leaving or not track.sight or now_ms - track.seen_ms > _FORGET_AFTER_MS:
                del tracks[satellite]
                models.broadcast.release(satellite)
        self.sparing = self.can_wait(now_ms - last_ms)

    def can_wait(self, interval_ms: int) -> bool:
        """Whether on a board a satellite that joins may as well wait for a receiver's next epoch."""
        selection = self.selection
        return bool(selection and (interval_ms < _FREQUENT_MS or len(self.tracks) >= selection.capacity))

    def view(self, viewpoint: Viewpoint) -> list[Track]:
        """Sight the tracks from the viewpoint; gives those above the elevation mask."""
        step_m = difference_m(viewpoint.position_um, self._position_um)
        near = norm(step_m) < coasting.LONGEST_STEP_M
        self._position_um = viewpoint.position_um
        visible = []
        for track, time_ns, state in self.states:
            if near and not state and track.derivatives:
                elapsed_s = (time_ns - track.sent_ns) * 1e-9
                track.sight = coasting.coast(track.sight, track.derivatives, elapsed_s, step_m)
            else:
                state = state or track.state(self._models, time_ns)
                if not state:
                    continue
                track.sight = viewpoint.sight(state)
                track.noise = elevation_factor(track.sight.sin_elevation)
                track.derivatives = coasting.derivatives(track.sight, viewpoint) if self._coasting else ()
            track.sent_ns = time_ns
            if track.sight.sin_elevation >= self._lowest_sine:
                visible.append(track)
        return visible

    def end_epoch(self, viewed: bool) -> None:
        self.states = []
        for track in self.tracks.values():
            track.observations = ()
            if not viewed:
                track.derivatives = ()

"""The base station: where it is, and its residuals for the rover to subtract."""

from micrortk.gnss.geodesy import norm
from micrortk.gnss.observations import SLIP, Epoch, Observation
from micrortk.gnss.solution import NO_BASE, NO_BASE_POSITION, WRONG_BASE_POSITION
from micrortk.numeric.compiler import const
from micrortk.numeric.least_squares import robust_fit
from micrortk.solve.arcs import Arc, find
from micrortk.solve.geometry import Sight, Viewpoint
from micrortk.solve.models import Models
from micrortk.solve.noise import weakness
from micrortk.solve.tracking import Sky, Track, by_satellite, first_code_um, sent_ns

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.numeric.least_squares import Measurement

_MOST_POSITION_ERROR_M = const(100)
_PATIENCE_MS = const(30000)
_OVERTAKEN_MS = const(5000)  # Any further back, and it was the last epoch whose time was false.
_DRIFT_MEMORY_MS = const(60000)


class Base:
    """Residuals are kept less the base's clock, so those of different epochs can stand side by side."""

    still = True

    def __init__(self, models: Models, sky: Sky, position_um: tuple[int, int, int] | None) -> None:
        self._models = models
        self._sky = sky
        self._given_um = self.position_um = position_um
        self.epoch: Epoch | None = None
        self.observations: dict[int, list[Observation]] = {}
        self.time_ms = 0
        self.problem: str | None = NO_BASE  # Why it cannot be used, if so.
        self.glonass_biases_m: dict[str, float] = {}  # Against the rover: by band, for each channel number.
        self.viewpoint: Viewpoint | None = None
        self._clock_um = self._interval_ms = 0
        self._checked = False

    def add(self, epoch: Epoch, time_ms: int) -> None:
        sparing = self.is_sparing()
        if not self._admits(epoch, time_ms - self.time_ms):
            return
        self._keep(epoch, time_ms, sparing)
        self.problem = None if self.position_um else NO_BASE_POSITION
        if self.position_um:
            models, viewpoint = self._models, self.viewpoint
            if models.site or not viewpoint or viewpoint.troposphere is not models.troposphere:
                self.viewpoint = Viewpoint(models, epoch, self.position_um)
            self.renew([track for track in self._sky.tracks.values() if track.arcs], True)

    def _keep(self, epoch: Epoch, time_ms: int, sparing: bool) -> None:
        self._interval_ms = time_ms - self.time_ms
        self.epoch, self.time_ms = Epoch(epoch.time_ns, [], epoch.station), time_ms
        self.observations = by_satellite(epoch)
        if sparing:
            tracks = self._sky.tracks
            self.observations = {key: group for key, group in self.observations.items() if key in tracks}
        if self._sky.selection:
            self._sky.selection.note_base(epoch)

    def is_sparing(self) -> bool:
        """Of a board's heap: only followed satellites are kept, as a new one can wait for the next epoch."""
        return self._checked and self._sky.can_wait(self._interval_ms)

    def _admits(self, epoch: Epoch, waited_ms: int) -> bool:
        """Notes a change of station. False for an epoch that is old, or a copy in a second protocol."""
        station = epoch.station
        former = self.epoch.station if self.epoch else station
        other_protocol = station.protocol != former.protocol
        renamed = not other_protocol and station.identifier != former.identifier
        position_um = self._given_um or station.position_um or (None if renamed else self.position_um)
        if position_um == self.position_um and not renamed:
            stale = abs(waited_ms) < _PATIENCE_MS if other_protocol else -_OVERTAKEN_MS < waited_ms <= 0
            if self.epoch and stale:
                return False
            if not other_protocol:
                return True
        first_position = not (self.position_um or renamed)
        self.position_um, self.viewpoint, self._checked, self.glonass_biases_m = position_um, None, False, {}
        for track in self._sky.tracks.values():
            track.arcs, track.pairing = [], 0
        # RTCM may give the position for observations that are better taken from the receiver's own format.
        return not (first_position and other_protocol)

    def prepare(self, rover_um: tuple[int, int, int]) -> None:
        """Before a rover epoch: check the position against the base's own codes, until it has passed."""
        if self._checked or not self.viewpoint:
            return
        measurements: list[Measurement] = []
        for track in self._sky.tracks.values():
            sight = self._sight(track)
            if sight:
                code_um = first_code_um(self.observations[track.satellite])
                measurements.append((sight.gradient, (code_um - sight.predicted_um) * 1e-6, 0.001, 0, track))
        fit = robust_fit(measurements, 2)
        if fit.redundancy >= 0:
            self._checked = norm(fit.offset) < _MOST_POSITION_ERROR_M + 0.3 * norm(fit.covariance) ** 0.5
            self.problem = None if self._checked else WRONG_BASE_POSITION

    def _sight(self, track: Track) -> Sight | None:
        assert self.epoch and self.viewpoint
        code_um = first_code_um(self.observations.get(track.satellite, ()))
        state = code_um and track.state(self._models, sent_ns(self.epoch, code_um))
        return self.viewpoint.sight(state) if state else None

    def renew(self, tracks: list[Track], new_epoch: bool) -> None:
        """Give arcs the residuals of the latest epoch: all of them, or only those that have none."""
        assert self.viewpoint
        fresh: list[tuple[Arc, Observation, int]] = []
        steps_um = []
        for track in tracks:
            sight = self._sight(track)
            for arc in track.arcs:
                observation = find(self.observations.get(track.satellite, ()), arc.base_signal)
                if not (observation and (new_epoch or arc.base_ms < 0)):
                    continue
                if observation.flags & SLIP:
                    arc.restart()
                    arc.base_phase_um = None
                if not sight:
                    continue
                predicted_um = (
                    sight.predicted_um - track.jump_um + self.viewpoint.phase_centre_um(observation, sight)
                )
                fresh.append((arc, observation, predicted_um))
                if arc.base_phase_um is not None and observation.phase_um is not None:
                    steps_um.append(self._surprise_um(arc, observation.phase_um - predicted_um))
        if steps_um:
            self._clock_um = sorted(steps_um)[len(steps_um) // 2]
        elif fresh and not self._clock_um:  # Any start will do, but small residuals take no heap.
            _, observation, predicted_um = fresh[0]
            self._clock_um = (observation.code_um or predicted_um) - predicted_um or 1
        for arc, observation, predicted_um in fresh:
            self._store(arc, observation, predicted_um + self._clock_um)

    def _surprise_um(self, arc: Arc, phase_um: int) -> int:
        return (
            phase_um - (arc.base_phase_um or 0) - arc.base_drift_umps * (self.time_ms - arc.base_ms) // 1000
        )

    def _store(self, arc: Arc, observation: Observation, predicted_um: int) -> None:
        phase_um = None if observation.phase_um is None else observation.phase_um - predicted_um
        if arc.base_phase_um is not None and self.still:
            if phase_um is None:
                if arc.lock:
                    return  # The last phase serves until it is too old.
            else:
                # Ionosphere and orbit errors drift steadily, so an old base epoch can be carried along.
                elapsed_ms = self.time_ms - arc.base_ms
                surprise_um = self._surprise_um(arc, phase_um)
                if abs(surprise_um) < 50000 + 3 * elapsed_ms:  # Under a cycle, even after 30 s.
                    arc.base_drift_umps += 1000 * surprise_um // (_DRIFT_MEMORY_MS + elapsed_ms)
        arc.base_code_um = None if observation.code_um is None else observation.code_um - predicted_um
        arc.base_phase_um, arc.base_ms = phase_um, self.time_ms
        arc.base_weakness, arc.base_flags = weakness(observation), observation.flags

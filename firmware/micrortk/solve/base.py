"""The base station: where it is, and its residuals for the rover to subtract."""

from micrortk.gnss.geodesy import norm
from micrortk.gnss.observations import SLIP, Epoch, Observation, Station
from micrortk.gnss.solution import NO_BASE, NO_BASE_POSITION, WRONG_BASE_POSITION
from micrortk.numeric.least_squares import robust_fit
from micrortk.solve.arcs import Arc, find
from micrortk.solve.geometry import Sight, Viewpoint
from micrortk.solve.models import Models
from micrortk.solve.noise import strength_factor
from micrortk.solve.tracking import Sky, Track, by_satellite

_MOST_POSITION_ERROR_M = 100.0
_PROTOCOL_PATIENCE_NS = 30000000000
_DRIFT_MEMORY_S = 60.0


class Base:
    """Residuals are kept less the base's clock, so those of different epochs can stand side by side."""

    def __init__(self, models: Models, sky: Sky, position_um: tuple[int, int, int] | None) -> None:
        self._models = models
        self._sky = sky
        self._given_um = self.position_um = position_um
        self.epoch: Epoch | None = None
        self.observations: dict[int, list[Observation]] = {}
        self.time_ms = 0
        self.problem: str | None = NO_BASE  # Why it cannot be used, if so.
        self.glonass_biases_m: dict[str, float] = {}  # Against the rover: by band, for each channel number.
        self._viewpoint: Viewpoint | None = None
        self._clock_um = 0
        self._checked = False

    def add(self, epoch: Epoch, time_ms: int) -> None:
        if not self._admits(epoch):
            return
        self.epoch, self.time_ms = epoch, time_ms
        self.observations = by_satellite(epoch)
        if self._sky.selection:
            self._sky.selection.at_base = self.observations
        self._viewpoint = self._locate(epoch)
        if self._viewpoint:
            self.renew([track for track in self._sky.tracks.values() if track.arcs], True)

    def _admits(self, epoch: Epoch) -> bool:
        station, last = epoch.station, self.epoch
        stated_um = self._given_um or station.position_um
        moved = stated_um is not None and stated_um != self.position_um
        if moved:
            self.position_um = stated_um
        if last:
            waited_ns = epoch.time_ns - last.time_ns
            other_protocol = station.protocol != last.station.protocol
            # A base that sends each epoch in two protocols is heard in one only.
            if not moved and (
                -_PROTOCOL_PATIENCE_NS < waited_ns <= 0
                or (other_protocol and waited_ns < _PROTOCOL_PATIENCE_NS)
            ):
                return False
            if moved or other_protocol or station.identifier != last.station.identifier:
                self._start_anew(station, last.station)
        return True

    def _start_anew(self, station: Station, former: Station) -> None:
        if station.protocol == former.protocol and station.identifier != former.identifier:
            self.position_um = self._given_um or station.position_um
        self.glonass_biases_m = {}
        self._checked = False
        self._viewpoint = None
        for track in self._sky.tracks.values():
            track.arcs, track.pairing = [], 0

    def _locate(self, epoch: Epoch) -> Viewpoint | None:
        if not self.position_um:
            self.problem = NO_BASE_POSITION
            return None
        self.problem = None
        models = self._models
        if self._viewpoint and not models.site and self._viewpoint.troposphere is models.troposphere:
            return self._viewpoint
        return Viewpoint(self._models, epoch, self.position_um)

    def check_position(self) -> None:
        """Against the base's own codes; once passed, not again."""
        if self._checked or not (self.epoch and self._viewpoint):
            return
        measurements = []
        for track in self._sky.tracks.values():
            sight = self._sight(track)
            if sight:
                code_um = next(one.code_um for one in self.observations[track.satellite] if one.code_um)
                measurements.append((sight.gradient, (code_um - sight.predicted_um) * 1e-6, 0.001, 0, track))
        fit = robust_fit(measurements, 2)
        if fit.redundancy >= 0:
            self._checked = norm(fit.offset) < _MOST_POSITION_ERROR_M + 0.3 * norm(fit.covariance) ** 0.5
            self.problem = None if self._checked else WRONG_BASE_POSITION

    def _sight(self, track: Track) -> Sight | None:
        assert self.epoch and self._viewpoint
        state = track.state(self._models, self.epoch, self.observations.get(track.satellite, []))
        return Sight(self._viewpoint, state) if state else None

    def renew(self, tracks: list[Track], new_epoch: bool) -> None:
        """Give arcs the residuals of the latest epoch: all of them, or only those that have none."""
        assert self._viewpoint
        fresh: list[tuple[Arc, Observation, int]] = []
        steps_um = []
        for track in tracks:
            sight = self._sight(track)
            for arc in track.arcs if sight else ():
                observation = find(self.observations[track.satellite], arc.base_signal)
                if not (observation and sight and (new_epoch or not arc.base)):
                    continue
                if observation.flags & SLIP:
                    arc.restart()
                predicted_um = (
                    sight.predicted_um - track.jump_um + self._viewpoint.phase_centre_um(observation, sight)
                )
                fresh.append((arc, observation, predicted_um))
                if arc.lock and arc.base and arc.base[1] is not None and observation.phase_um is not None:
                    steps_um.append(observation.phase_um - predicted_um - arc.base[1] - self._drift_um(arc))
        if steps_um:
            self._clock_um = sorted(steps_um)[len(steps_um) // 2]
        for arc, observation, predicted_um in fresh:
            self._store(arc, observation, predicted_um + self._clock_um)

    def _drift_um(self, arc: Arc) -> int:
        assert arc.base
        return int(arc.base[3] * (self.time_ms - arc.base[2]) * 1000)

    def _store(self, arc: Arc, observation: Observation, predicted_um: int) -> None:
        code_um = None if observation.code_um is None else observation.code_um - predicted_um
        phase_um = None if observation.phase_um is None else observation.phase_um - predicted_um
        drift_mps = 0.0
        if arc.lock and arc.base and arc.base[1] is not None:
            if phase_um is None:
                return  # The last phase serves until it is too old.
            # Ionosphere and orbit errors drift steadily, which an old base epoch can be carried along.
            elapsed_s = (self.time_ms - arc.base[2]) * 0.001
            surprise_m = (phase_um - arc.base[1] - self._drift_um(arc)) * 1e-6
            drift_mps = arc.base[3]
            if abs(surprise_m) < 0.05 + 0.005 * elapsed_s:
                drift_mps += surprise_m / (_DRIFT_MEMORY_S + elapsed_s)
        arc.base = code_um, phase_um, self.time_ms, drift_mps, strength_factor(observation), observation.flags

"""Makes an RTK base of a raw-measurement receiver: its bytes in, RTCM 3 out."""

from micrortk.gnss.geodesy import difference_m, norm
from micrortk.gnss.navigation import GlonassEphemeris
from micrortk.gnss.observations import Station, to_epoch
from micrortk.gnss.signals import GLONASS
from micrortk.gnss.solution import WRONG_BASE_POSITION
from micrortk.gnss.time import SECOND_NS
from micrortk.numeric.compiler import const
from micrortk.protocols.rtcm.encode import RtcmEncoder, glonass_ephemeris_frame
from micrortk.protocols.rtcm.station import BIAS_SIGNALS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from micrortk.gnss.observations import Epoch
    from micrortk.gnss.solution import Solution
    from micrortk.solve.engine import Engine

_EARLY_NS = const(20000000)  # A receiver's clock may tag the whole second this much before it.
_LATE_NS = const(40000000)  # Or this much after it.
_LONGEST_WAIT_S = const(2)  # For an epoch on the second, before any other will do.
_STATION_INTERVAL_S = const(5)
_LONGEST_STEP_S = const(30)  # The slowest rate in use; anything longer is an outage.
_MISPLACED_M = const(100)  # Far beyond the error of a single position under open sky.


class BaseStation:
    """Sends MSM4 and one 1020 each second, and 1005, 1033 and 1230 every five.

    The antenna is at `position_um`, else at the engine's `base_position_um`, else at the mean of the first
    `survey_s` seconds of single positions; 1005 waits for that. Give the engine the mode "single".
    """

    def __init__(
        self,
        engine: "Engine",
        position_um: tuple[int, int, int] | None = None,
        survey_s: int = 300,
        identifier: int = 0,
    ) -> None:
        if survey_s < 1:
            raise ValueError("survey_s must be at least 1")
        self.engine = engine
        self.position_um = position_um or engine.config.base_position_um
        if self.position_um and not 6.3e6 < norm(difference_m(self.position_um, (0, 0, 0))) < 6.4e6:
            raise ValueError("the base position must be ECEF coordinates of a place on the Earth")
        self.survey_s = survey_s
        self.surveyed_s = 0
        self.epochs = 0  # Sent.
        self.solution: Solution | None = None  # The latest single position.
        self._encoder = RtcmEncoder(identifier)
        self._protocol = ""
        self._second = self._announced_s = 0
        self._on_second_s: int | None = None
        self._weight = 0
        self._sum_um = [0, 0, 0]

    @property
    def status(self) -> str:
        solution = self.solution
        if not solution:
            return "waiting for raw measurements"
        if not self.position_um:
            return "surveying, %d of %d s" % (self.surveyed_s, self.survey_s)
        if solution.position_um and norm(difference_m(solution.position_um, self.position_um)) > _MISPLACED_M:
            return WRONG_BASE_POSITION
        return "sending"

    def feed(self, data: "bytes | bytearray | memoryview") -> "Iterator[bytes]":
        """The frames that these bytes of the receiver complete. Nothing happens until this is iterated."""
        decoder = self.engine.rover_decoder
        decoder.wanted = None  # A rover may choose other satellites than this engine does.
        for record in decoder.feed(data):
            if hasattr(record, "station"):
                yield from self.add_epoch(record)
            else:
                self.engine.add_navigation(record)

    def add_epoch(self, record: "Any") -> "Iterator[bytes]":
        """An Epoch or an ObservationTable."""
        epoch = record if hasattr(record, "observations") else to_epoch(record)
        second = (epoch.time_ns + _EARLY_NS) // SECOND_NS
        step_s = second - self._second
        if epoch.station.protocol != self._protocol:
            # A receiver that speaks two protocols gives other whole cycles in each: keep to one.
            # Its own goes before RTCM, of whose epochs a damaged byte leaves a part.
            if self._protocol != "rtcm" and abs(step_s) <= _LONGEST_STEP_S:
                return
            self._protocol = epoch.station.protocol
            self._encoder = RtcmEncoder(self._encoder.identifier)
        # Some rovers fix badly unless the base's epochs are stamped on the whole second.
        is_on_second = epoch.time_ns - second * SECOND_NS < _LATE_NS
        if is_on_second or self._on_second_s is None:
            self._on_second_s = second
        if not (step_s and (is_on_second or abs(second - self._on_second_s) >= _LONGEST_WAIT_S)):
            self._encoder.skip(epoch)
            return
        self._second = second
        self._encoder.leap_s = self.engine.context.leap_s
        if abs(second - self._announced_s) >= _STATION_INTERVAL_S:
            self._announced_s = second
            yield from self._encoder.station(self._describe(epoch.station))
        yield from self._encoder.epoch(epoch, second * 1000 if is_on_second else None)
        self.epochs += 1
        yield from self._next_channel(epoch)
        # Only now, so that the corrections do not wait for it.
        solution = self.engine.add_rover(record)
        if solution:
            self.solution = solution
            if not self.position_um:
                self._survey(solution, max(0, min(step_s, _LONGEST_STEP_S)))

    def _next_channel(self, epoch: "Epoch") -> "Iterator[bytes]":
        """MSM4 lacks the GLONASS channels, and RTKLIB's convbin drops a phase without one."""
        satellites = sorted({item.satellite for item in epoch.observations if item.satellite >> 6 == GLONASS})
        if satellites:
            satellite = satellites[self.epochs % len(satellites)]
            ephemeris = self.engine.models.broadcast.ephemeris(satellite, epoch.time_ns)
            if isinstance(ephemeris, GlonassEphemeris):
                yield glonass_ephemeris_frame(ephemeris)

    def _describe(self, source: Station) -> Station:
        station = Station(0, source.receiver, source.antenna)
        station.position_um = self.position_um
        station.glonass_biases_m = source.glonass_biases_m
        if source.glonass_biases_m is None and source.receiver.startswith("U-BLOX"):
            station.glonass_biases_m = dict.fromkeys(BIAS_SIGNALS, 0.0)  # As u-blox's own 1230 says.
        return station

    def _survey(self, solution: "Solution", step_s: int) -> None:
        if not (solution.position_um and solution.covariance_m2):
            return
        self.surveyed_s += step_s if self._weight else 1
        # The poor positions of a cold start count for little. Integers keep a day's sum exact.
        weight = 1 + int(1e6 / (1 + sum(solution.covariance_m2[:3])))
        self._weight += weight
        self._sum_um = [total + weight * part for total, part in zip(self._sum_um, solution.position_um)]
        if self.surveyed_s >= self.survey_s:
            x, y, z = (total // self._weight for total in self._sum_um)
            self.position_um = x, y, z
            self._announced_s = 0

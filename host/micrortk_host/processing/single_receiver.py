"""The recording of one receiver, read once for its epochs, its ephemerides and roughly where it was."""

import itertools
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from micrortk.gnss.navigation import KlobucharParameters, LeapSeconds
from micrortk.gnss.observations import Epoch
from micrortk.gnss.signals import GLONASS, SYSTEM_LETTERS, system_of
from micrortk.gnss.time import SECOND_NS, leap_seconds
from micrortk.solve.config import Config
from micrortk.solve.engine import Engine
from micrortk_host.errors import UserError, Warn
from micrortk_host.formats.gathering import gather
from micrortk_host.formats.inputs import Reader, is_epoch
from micrortk_host.formats.recognition import LOG, NAVIGATION, OBSERVATIONS, Input
from micrortk_host.processing.session import schedule
from micrortk_host.processing.session.parts import sort_parts, span_of
from micrortk_host.processing.session.sequence import in_sequence

# The first position of a cold start rests on few ephemerides. Within a minute they have all come.
_SINGLE_POSITIONS, _TRY_INTERVAL_NS = 12, 5 * SECOND_NS


class SingleReceiver:
    """`words` name its parts, and any navigation files. The attributes are complete after `epochs`."""

    def __init__(self, words: Sequence[str], systems: str, date_ns: int | None, warn: Warn) -> None:
        files = [file for word in dict.fromkeys(words) for file in gather(word, warn)]
        self.paths = [file.origin for file in files]
        self._systems, self._warn = systems, warn
        self._parameters: dict[object, object] = {}
        self.ephemerides: dict[tuple[int, int], Any] = {}
        self.single_position_um: tuple[int, int, int] | None = None
        self._engine, self._solved, self._next_try_ns = Engine(Config(mode="single")), 0, 0
        navigation = [file for file in files if file.kind == NAVIGATION]
        for record in Reader(warn=warn).records(navigation):
            self._keep(record)

        middle_ns = partial(schedule.middle_ns, list(self.ephemerides.values()))
        recordings = sort_parts(_recordings(files), [], [], date_ns, middle_ns, warn).rover
        for one, other in itertools.pairwise(recordings):
            if one.span and other.span and one.span.mostly_overlaps(other.span):
                raise UserError(
                    f"{one.file.name} and {other.file.name} are of the same time; convert each by itself"
                )
        self.parts = [one.file for one in recordings]
        self.may_have_ephemerides = bool(navigation) or any(file.kind == LOG for file in self.parts)
        # Beside a receiver's own measurements, RTCM is a rounded copy of them or another station's.
        self._skips_rtcm = any(one.protocols - {"rtcm"} and "rtcm" in one.protocols for one in recordings)
        self._first_ns = span_of(recordings).first_ns
        self.leap_s = leap_seconds(self._first_ns)
        channels = {
            one.satellite: one.channel
            for one in self.ephemerides.values()
            if system_of(one.satellite) == GLONASS
        }
        self.reader = Reader(systems, self._first_ns, channels, warn=warn)

    def epochs(self) -> Iterator[Epoch]:
        ignored = self.reader.ignored
        records = self.reader.records(self.parts)
        for record in in_sequence(records, lambda _: ignored.update(["epochs out of order"]), self._first_ns):
            if not is_epoch(record):
                self._keep(record)
            elif self._skips_rtcm and record.station.protocol == "rtcm":
                ignored["RTCM epochs beside the receiver's own"] += 1
            else:
                self._locate(record)
                yield record

    def navigation(self) -> list[object]:
        return [*self._parameters.values(), *self.ephemerides.values()]

    def _locate(self, epoch: Epoch) -> None:
        if (
            epoch.station.position_um
            or self._solved == _SINGLE_POSITIONS
            or epoch.time_ns < self._next_try_ns
        ):
            return
        solution, self._next_try_ns = self._engine.add_rover(epoch), epoch.time_ns + _TRY_INTERVAL_NS
        if solution and solution.quality:
            self.single_position_um, self._solved = solution.position_um, self._solved + 1

    def _keep(self, record: Any) -> None:
        self._engine.add_navigation(record)
        if isinstance(record, LeapSeconds):
            self.leap_s = record.count
        elif isinstance(record, KlobucharParameters):
            self._parameters[record.system] = record
        elif schedule.is_ephemeris(record) and SYSTEM_LETTERS[system_of(record.satellite)] in self._systems:
            key = record.satellite, record.time_ns
            # Galileo sends each orbit twice; I/NAV is the one that every program reads.
            if key not in self.ephemerides or not (hasattr(record, "is_fnav") and record.is_fnav()):
                self.ephemerides[key] = record


def _recordings(files: list[Input]) -> list[Input]:
    recordings = [file for file in files if file.kind in (LOG, OBSERVATIONS)]
    misplaced = [
        file for file in files if not file.collection and file.kind not in (LOG, OBSERVATIONS, NAVIGATION)
    ]
    if misplaced or not recordings:
        file = (misplaced or files)[0]
        raise UserError(f"{file.name}: it holds {file.kind}, not measurements; give a receiver's log")
    return recordings

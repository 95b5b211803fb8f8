"""Temporary files that give records back last first, so that memory does not grow with a recording."""

import errno
import pickle
import struct
import tempfile
from collections.abc import Iterator
from operator import attrgetter
from typing import Any

from micrortk.gnss.diagnostics import SatelliteReport
from micrortk.gnss.observations import Epoch, Observation, Station
from micrortk.gnss.solution import Solution
from micrortk_host.errors import UserError

_LENGTH = struct.Struct("<I")  # Follows each record.
_measurements = attrgetter(
    "satellite", "signal", "carrier_hz", "code_um", "phase_um", "range_rate_mps", "strength_dbhz", "flags",
    "phase_sigma_um",
)  # fmt: skip


class _Spool:
    def __init__(self) -> None:
        self.count = 0
        self._file = tempfile.TemporaryFile()  # noqa: SIM115

    def close(self) -> None:
        self._file.close()

    def _push(self, value: object) -> None:
        packed = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
        try:
            self._file.write(packed + _LENGTH.pack(len(packed)))
            self._file.flush()
        except OSError as error:
            if error.errno != errno.ENOSPC:
                raise
            raise UserError(
                f"{tempfile.gettempdir()}: no room for the backward pass; name a larger folder in TMPDIR"
            ) from None
        self.count += 1

    def _pop_all(self) -> Iterator[Any]:
        file = self._file
        end = file.tell()
        while end:
            end = file.seek(end - _LENGTH.size)
            (length,) = _LENGTH.unpack(file.read(_LENGTH.size))
            end = file.seek(end - length)
            yield pickle.loads(file.read(length))


class EpochSpool(_Spool):
    """The engine tells stations apart by identity, so each comes back as the object that it was."""

    def __init__(self) -> None:
        super().__init__()
        self._numbers: dict[Station, int] = {}

    def add(self, epoch: Epoch) -> None:
        number = self._numbers.setdefault(epoch.station, len(self._numbers))
        rows = list(map(_measurements, epoch.observations))
        self._push((epoch.time_ns, rows, number, epoch.station.position_um))

    def last_first(self) -> Iterator[Epoch]:
        stations = list(self._numbers)
        for time_ns, rows, number, position_um in self._pop_all():
            station = stations[number]
            # A station of a log changes its position in place. Its first also serves the epochs before it.
            station.position_um = position_um or station.position_um
            yield Epoch(time_ns, [Observation(*row) for row in rows], station)


class SolutionSpool(_Spool):
    """By their attributes, because the 32-bit copy of the core has classes of its own."""

    def add(self, solution: Solution) -> None:
        sky = None if solution.sky is None else [vars(one) for one in solution.sky]
        self._push(vars(solution) | {"sky": sky})

    def last_first(self) -> Iterator[Solution]:
        for attributes in self._pop_all():
            solution = _made(Solution, attributes)
            solution.sky = attributes["sky"] and [_made(SatelliteReport, one) for one in attributes["sky"]]
            yield solution


def _made(kind: type, attributes: dict[str, Any]) -> Any:
    record: Any = object.__new__(kind)
    vars(record).update(attributes)
    return record

"""Solving on a real MicroPython. The PC reads the files, and the records travel as Python expressions."""

import struct
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from micrortk.gnss.observations import Station
from micrortk.gnss.solution import Solution
from micrortk_host.checking.interpreters import Interpreter


def write_records(
    path: Path, choices: dict[str, Any], time_ns: int | None, events: Iterable[tuple[str, Any]]
) -> None:
    """`choices` and `time_ns` are for Config and Engine; `events` are as Session.events yields them."""
    writer = _Writer()
    with path.open("w", encoding="utf-8") as file:
        file.write(writer.expression((choices, time_ns)) + "\n")
        file.writelines(writer.expression(event) + "\n" for event in events)


def solve(interpreter: Interpreter, records: Path) -> Iterator[Solution]:
    """Only the times, the quality, the position and the velocity come back."""
    source = Path(__file__).with_name("script.py").read_text(encoding="utf-8")
    for line in interpreter.run(
        source, files={"records": records}, repeat="step", timeout_s=None
    ).splitlines():
        tag_ns, time_ns, quality, *values = map(int, line.split())
        solution = Solution(tag_ns)
        solution.time_ns, solution.quality = time_ns, quality
        if values:
            x_um, y_um, z_um, *velocity_umps = values
            solution.position_um = x_um, y_um, z_um
            if velocity_umps:
                x_mps, y_mps, z_mps = (part / 1e6 for part in velocity_umps)
                solution.velocity_mps = x_mps, y_mps, z_mps
        yield solution


class _Writer:
    """The calls that it writes are defined in script.py."""

    def __init__(self) -> None:
        self._shapes: dict[tuple[type, tuple[str, ...]], int] = {}
        self._stations: dict[Station, tuple[int, str]] = {}

    def expression(self, value: Any) -> str:
        if value is None or isinstance(value, (int, str, bytes)):
            return ascii(value)
        if isinstance(value, float):
            return f"exact({struct.pack('<d', value)!r})"
        if isinstance(value, (bytearray, memoryview)):
            return repr(bytes(value))
        if isinstance(value, tuple):
            return f"({self._listed(value)})"
        if isinstance(value, list):
            return f"[{self._listed(value)}]"
        if isinstance(value, dict):
            return "{" + "".join(f"{key!a}:{self.expression(item)}," for key, item in value.items()) + "}"
        return self._station(value) if isinstance(value, Station) else self._record(value)

    def _listed(self, values: Iterable[Any]) -> str:
        return "".join(self.expression(value) + "," for value in values)

    def _station(self, station: Station) -> str:
        """The engine tells stations apart by identity, so each is made once and then only updated."""
        number, sent = self._stations.get(station, (len(self._stations), ""))
        state = self.expression(vars(station))
        self._stations[station] = number, state
        return f"station({number},{'{}' if state == sent else state})"

    def _record(self, record: object) -> str:
        kind, attributes = key = type(record), tuple(vars(record))
        if key in self._shapes:
            shape = str(self._shapes[key])
        else:
            self._shapes[key] = len(self._shapes)
            shape = f"shape({self._shapes[key]},{kind.__module__!r},{kind.__name__!r},{attributes!r})"
        return f"record({shape},{self._listed(vars(record).values())})"

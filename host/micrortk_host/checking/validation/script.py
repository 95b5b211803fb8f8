"""Runs on MicroPython: feeds the records that remote.py wrote to an engine, and prints its solutions."""

import struct

from micrortk.gnss.observations import Station
from micrortk.solve.config import Config
from micrortk.solve.engine import Engine

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from micrortk.gnss.solution import Solution

_shapes: "dict[int, Any]" = {}
_stations: dict[int, Station] = {}


def shape(number: int, module: str, name: str, attributes: tuple[str, ...]) -> int:
    _shapes[number] = getattr(__import__(module, None, None, [name]), name), attributes
    return number


def record(number: int, *values: object) -> object:
    kind, attributes = _shapes[number]
    if issubclass(kind, tuple):  # The commonest records are named tuples on MicroPython.
        return kind(**{attribute: values[index] for index, attribute in enumerate(attributes)})
    made = object.__new__(kind)
    for index, attribute in enumerate(attributes):
        setattr(made, attribute, values[index])
    return made


def station(number: int, changes: dict[str, object]) -> Station:
    found = _stations.setdefault(number, Station())
    for attribute, value in changes.items():
        setattr(found, attribute, value)
    return found


def exact(packed: bytes) -> object:
    """A float's nearest value here, which its digits would not always parse to."""
    return struct.unpack("<d", packed)[0]


_names = {"shape": shape, "record": record, "station": station, "exact": exact}
_lines = open("records")  # noqa: SIM115
_choices, _time_ns = eval(_lines.readline(), _names)
_engine = Engine(Config(**_choices), _time_ns)


def report(solution: "Solution | None") -> None:
    if solution:
        position_um = solution.position_um or ()
        velocity_umps = [round(speed * 1e6) for speed in solution.velocity_mps or ()] if position_um else []
        print(solution.tag_ns, solution.time_ns, solution.quality, *(list(position_um) + velocity_umps))


def step() -> bool:
    line = _lines.readline()
    if not line:
        report(_engine.stop_waiting())
        return False
    role, item = eval(line, _names)
    if role == "navigation":
        _engine.add_navigation(item)
    elif role == "base":
        report(_engine.add_base(item))
    else:
        report(_engine.add_rover(item))
    return True

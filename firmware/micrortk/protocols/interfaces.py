"""What each protocol's decoder may ask of the stream that feeds it. Only type checkers import this file."""

from typing import Any, Protocol

from micrortk.gnss.station import Station
from micrortk.gnss.table import ObservationTable
from micrortk.protocols.context import Context


class Stream(Protocol):
    """`stream.Decoder` explains each of these."""

    context: Context
    systems: str
    extras: bool
    table: ObservationTable
    wanted: bytearray | None
    skip_epochs: bool
    needs_date: bool
    bad_frames: int
    skipped_epochs: int

    def ignore(self, name: str) -> None: ...

    def epoch(self, time_ns: int, station: Station) -> Any: ...

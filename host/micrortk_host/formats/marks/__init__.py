"""Camera marks: the instants at which a receiver or a drone noted a photo."""

from typing import NamedTuple


class Mark(NamedTuple):
    time_ns: int  # GPS time, unless `by_receiver_clock`.
    by_receiver_clock: bool = False
    number: int | None = None  # The photo's, where the file gives one.
    camera_offset_m: tuple[float, float, float] | None = None  # East, north and up from the antenna.

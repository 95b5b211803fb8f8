"""Where the base says that it stands."""

from itertools import islice
from typing import NamedTuple

from micrortk.gnss.observations import Station
from micrortk_host.errors import ignore
from micrortk_host.formats.inputs import Reader, is_epoch
from micrortk_host.formats.recognition import OBSERVATIONS
from micrortk_host.processing.session.survey import Recording

_MOST_UNPLACED_EPOCHS = 3600  # A survey-in is over within an hour.


class BasePosition(NamedTuple):
    position_um: tuple[int, int, int]  # Of the antenna reference point.
    source: str  # Completes "from ...".
    station: Station | None = None  # The one that states it; None if the user gave it.


def first_stated(parts: list[Recording]) -> BasePosition | None:
    for part in parts:
        station: Station | None = part.station
        if part.file.kind != OBSERVATIONS and part.span and "rtcm" in part.protocols:
            records = Reader(time_ns=part.span.first_ns, warn=ignore).records([part.file])
            epochs = islice(filter(is_epoch, records), _MOST_UNPLACED_EPOCHS)
            station = next((epoch.station for epoch in epochs if epoch.station.position_um), None)
        if station and station.position_um:
            place = "the RINEX header of" if part.file.kind == OBSERVATIONS else "RTCM 1005/1006 in"
            return BasePosition(station.position_um, f"{place} {part.file.name}", station)
    return None

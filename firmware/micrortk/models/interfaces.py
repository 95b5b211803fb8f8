"""The shapes through which models plug into the engine. Only type checkers import this file.

Broadcast orbits and the standard atmosphere fill them on a board; precise products, antenna
tables and streamed corrections fill the same ones.
"""

from typing import Any, Protocol

from micrortk.gnss.geodesy import Place
from micrortk.gnss.station import Station
from micrortk.models.orbits.state import SatelliteState


class Orbits(Protocol):
    def state(self, satellite: int, time_ns: int) -> SatelliteState | None:
        """At a time of transmission, in GPS time. None for an unknown or unhealthy satellite."""

    def code_bias_m(self, observation: Any, time_ns: int) -> float:
        """The satellite's delay of a code, given as a `Signal` or an `Observation`, relative to its clock."""


class Ionosphere(Protocol):
    def delay(
        self, time_ns: int, place: Place, azimuth_rad: float, elevation_rad: float
    ) -> tuple[float, float]:
        """The slant delay of a code on GPS L1 in metres, and its variance."""


class Troposphere(Protocol):
    def locate(self, time_ns: int, place: Place) -> tuple[float, ...]:
        """Whatever `delay` needs to know of a time and place; called once an epoch."""

    def delay(self, located: tuple[float, ...], sin_elevation: float) -> tuple[float, float]:
        """The slant delay in metres, and the mapping of a wet zenith delay to it."""


class Site(Protocol):
    """Centimetre effects at a station, for long baselines and PPP."""

    def displacement_m(self, station: Station, time_ns: int, place: Place) -> tuple[float, ...]:
        """Where tides have moved the station to, in ECEF."""

    def antenna_m(
        self, station: Station, observation: Any, azimuth_rad: float, elevation_rad: float
    ) -> float:
        """What the receiver antenna's phase centre adds to a range to its reference point."""

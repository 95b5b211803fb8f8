"""Corrections from an NTRIP caster."""

from micrortk.gnss.geodesy import locate
from micrortk.models.earth.geoid import separation_mm
from micrortk.numeric.compiler import const
from micrortk.protocols.gga import gga, position_fields, time_field, utc_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.gnss.solution import Solution
    from micrortk.protocols.ntrip.client import NtripClient
    from micrortk.rover.network.wifi import Wifi

_REPORT_INTERVAL_S = const(5)


class Caster:
    """Reads as the caster's data, and as one of the loop's outputs tells it where the rover is."""

    def __init__(self, client: "NtripClient", wifi: "Wifi | None") -> None:
        self.client = client
        self._wifi = wifi
        self._reported_period = -1

    @property
    def status(self) -> str:
        return (self._wifi.status if self._wifi else "") or self.client.status

    def readinto(self, buffer: memoryview) -> int | None:
        if self._wifi and not self._wifi.is_up():
            return None
        return self.client.readinto(buffer)

    def report_position(self, solution: "Solution") -> None:
        period = solution.time_ns // 1000000000 // _REPORT_INTERVAL_S
        if solution.quality and solution.position_um and period != self._reported_period:
            self._reported_period = period
            _, latitude_nanodeg, longitude_nanodeg, height_um = locate(solution.position_um)
            time, position = (
                time_field(utc_ms(solution)),
                position_fields(latitude_nanodeg, longitude_nanodeg),
            )
            geoid_mm = separation_mm(latitude_nanodeg, longitude_nanodeg)
            self.client.set_position(gga(solution, time, position, height_um, geoid_mm))

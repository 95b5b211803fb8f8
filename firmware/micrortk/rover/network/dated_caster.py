"""A caster with TLS, on a board: a certificate's dates can be checked only once the clock is set."""

import machine

from micrortk.gnss.time import to_calendar
from micrortk.rover.network.caster import Caster

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.gnss.solution import Solution


class DatedCaster(Caster):
    _has_date = False

    @property
    def status(self) -> str:
        if not self._has_date:
            return "waiting for the date, to check the certificate"
        return (self._wifi.status if self._wifi else "") or self.client.status

    def readinto(self, buffer: memoryview) -> int | None:
        return super().readinto(buffer) if self._has_date else None

    def report_position(self, solution: "Solution") -> None:
        if solution.quality and not self._has_date:
            year, month, day, hour, minute, second, _ = to_calendar(solution.time_ns)
            machine.RTC().datetime((year, month, day, 0, hour, minute, second, 0))
            self._has_date = True
        super().report_position(solution)

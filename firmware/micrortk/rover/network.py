"""Corrections from an NTRIP caster, and on a board the Wi-Fi that they come over."""

from micrortk.numeric.compiler import const
from micrortk.protocols.nmea import sentences
from micrortk.rover.loop import elapsed_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from micrortk.gnss.solution import Solution
    from micrortk.protocols.ntrip.client import NtripClient

_REPORT_INTERVAL_S = const(5)
_JOIN_MS = const(20000)


class Wifi:
    """Joins a network, and again whenever it is lost, without ever waiting. `station` is a network.WLAN."""

    def __init__(self, station: "Any", name: str, password: str, clock_ms: "Callable[[], int]") -> None:
        self.status = ""
        self._station = station
        self._credentials = (name, password)
        self._clock_ms = clock_ms
        self._tried_ms: int | None = None
        station.active(True)
        station.config(pm=station.PM_NONE)  # Power saving holds packets back for hundreds of milliseconds.

    def is_up(self) -> bool:
        if self._station.isconnected():
            self.status = ""
            self._tried_ms = None
            return True
        now_ms = self._clock_ms()
        if self._tried_ms is None or elapsed_ms(now_ms, self._tried_ms) > _JOIN_MS:
            first = self._tried_ms is None
            self.status = "joining Wi-Fi" if first else "no Wi-Fi: check wifi_name and wifi_password"
            self._tried_ms = now_ms
            try:
                if not first:
                    self._station.disconnect()
                self._station.connect(*self._credentials)
            except OSError:
                pass  # An ESP32 refuses while its own attempt is under way; the next turn tries again.
        return False


class Caster:
    """Reads as the caster's data, and as one of the loop's outputs tells it where the rover is."""

    def __init__(self, client: "NtripClient", wifi: Wifi | None = None) -> None:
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
        if solution.quality and period != self._reported_period:
            self._reported_period = period
            self.client.set_position(next(sentences(solution)))

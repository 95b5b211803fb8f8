"""A board's Wi-Fi."""

from micrortk.numeric.compiler import const
from micrortk.rover.loop import elapsed_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_JOIN_MS = const(20000)


class Wifi:
    """Joins a network, and again whenever it is lost, without ever waiting. `station` is a network.WLAN."""

    def __init__(self, station: "Any", name: str, password: str, clock_ms: "Callable[[], int]") -> None:
        self.status = ""
        self.station = station
        self._credentials = (name, password)
        self._clock_ms = clock_ms
        self._tried_ms: int | None = None
        station.active(True)
        station.config(pm=station.PM_NONE)  # Power saving holds packets back for hundreds of milliseconds.

    def is_up(self) -> bool:
        if self.station.isconnected():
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
                    self.station.disconnect()
                self.station.connect(*self._credentials)
            except OSError:
                pass  # An ESP32 refuses while its own attempt is under way; the next turn tries again.
        return False

"""A UART for the ESP32, whose `write` waits for room where an RP2040's writes short."""

from time import ticks_ms  # type: ignore[attr-defined]

from micrortk.numeric.compiler import const
from micrortk.rover.hardware import Uart
from micrortk.rover.loop import elapsed_ms

_IDLE_MS = const(10000)  # Any buffer has drained by then.


class PacedUart(Uart):
    """The driver does not tell how full it is, so that is reckoned from the baud rate.

    Give the driver twice `send_bytes`: it adds headers to each piece, and frees it only when all has left.
    """

    _unsent_bytes = _written_ms = 0

    def write(self, data: bytes) -> int:
        now_ms = ticks_ms()
        waited_ms = elapsed_ms(now_ms, self._written_ms)
        sent_bytes = waited_ms * (self.baud // 100) // 100 if 0 <= waited_ms < _IDLE_MS else self.send_bytes
        unsent_bytes = max(0, self._unsent_bytes - sent_bytes) + len(data)
        if unsent_bytes > self.send_bytes:
            return 0
        self._unsent_bytes, self._written_ms = unsent_bytes, now_ms
        return self.uart.write(data) or 0

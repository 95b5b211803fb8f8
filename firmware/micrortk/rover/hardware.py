"""What stays of the board while the loop runs: UARTs, the LED, the console and the watchdog."""

import gc
import select
import sys
from time import sleep_ms, ticks_ms  # type: ignore[attr-defined]

import machine

from micrortk.numeric.compiler import const
from micrortk.rover.loop import elapsed_ms
from micrortk.rover.modules import forget

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from micrortk.rover.loop import Rover

_IDLE_MS = const(3)  # Shorter naps cost more in polling than they save in latency.
_PANEL_MS = const(64)
_KEYS_AT_ONCE = const(16)
_LEAST_STATUS_GAP_MS = const(500)
_WATCHDOG_MS = const(8000)  # An RP2040 counts to 8388.
_MOST_RECENT_FAULTS = const(50)

# By Solution.quality, two seconds of the LED, a bit for each eighth: a blip for none, steady for
# fixed, fast blinking for float and PPP, slow for the rest.
_LED_PATTERNS = (0x0001, 0xFFFF, 0x5555, 0x0F0F, 0x0F0F, 0x0F0F, 0x5555)


class Uart:
    def __init__(self, uart: "Any", baud: int, receive_bytes: int, send_bytes: int) -> None:
        self.uart = uart
        self.baud = baud
        self.receive_bytes = receive_bytes
        self.send_bytes = send_bytes

    def readinto(self, buffer: memoryview) -> int | None:
        # Asked for more than it holds, a UART would wait for as long as bytes keep trickling in.
        waiting = self.uart.any()
        return self.uart.readinto(buffer, min(waiting, len(buffer))) if waiting else None

    def write(self, data: bytes) -> int:
        return self.uart.write(data) or 0

    def set_baud(self, baud: int) -> None:
        if baud != self.baud:
            self.baud = baud
            self.uart.init(baudrate=baud)
            if sys.platform == "rp2" and sys.implementation.version < (1, 25):
                # That has cut both buffers back to 256 bytes, and so freed the room for them.
                self.uart.init(rxbuf=self.receive_bytes, txbuf=self.send_bytes)


class Panel:
    """The LED, and the status line: after Enter or `?` on the console, and every `status_interval_s`."""

    def __init__(self, led: "Any", status_interval_s: int, watchdog: bool) -> None:
        self.watchdog = watchdog
        self._led = led
        self._interval_ms = status_interval_s * 1000
        self._printed_ms = ticks_ms()
        self._asked = False
        self._keys = select.poll()
        self._keys.register(sys.stdin, select.POLLIN)

    def update(self, rover: "Rover", now_ms: int) -> None:
        show(self._led, _LED_PATTERNS[rover.quality], now_ms)
        for _ in range(_KEYS_AT_ONCE):
            if not self._keys.poll(0):
                break
            self._asked |= sys.stdin.buffer.read(1) in b"\r\n?"
        # A terminal that echoes our own lines must not keep the board busy with answering them.
        waited_ms = elapsed_ms(now_ms, self._printed_ms)
        if (self._asked and not 0 <= waited_ms < _LEAST_STATUS_GAP_MS) or 0 < self._interval_ms <= waited_ms:
            self._asked, self._printed_ms = False, now_ms
            gc.collect()
            heap = gc.mem_free(), gc.mem_alloc()  # type: ignore[attr-defined]
            try:
                from micrortk.rover.status import line

                if not self._interval_ms:
                    forget("micrortk.rover.status")
                print(line(rover, heap))
            except MemoryError:
                print("# free_heap=0")  # A request for the status must not stop the rover.


def run(rover: "Rover", panel: Panel) -> None:
    """Until Ctrl-C. After a hang, a crash, or faults without end, the watchdog restarts the board."""
    print("micrortk ready")
    updated_ms = ticks_ms()
    try:
        watchdog = machine.WDT(timeout=_WATCHDOG_MS) if panel.watchdog else None
        while True:
            if not rover.step():
                sleep_ms(_IDLE_MS)
            now_ms = ticks_ms()
            if elapsed_ms(now_ms, updated_ms) >= _PANEL_MS:
                updated_ms = now_ms
                panel.update(rover, now_ms)
                if watchdog and rover.recent_faults < _MOST_RECENT_FAULTS:
                    watchdog.feed()
    except KeyboardInterrupt:
        if panel.watchdog:
            _stop_watchdog()
        print("micrortk stopped")


def show(led: "Any", pattern: int, now_ms: int) -> None:
    led.value(pattern >> (now_ms >> 7 & 15) & 1)


def _stop_watchdog() -> None:
    """MicroPython has no call for this, and a running watchdog would cut a deploy short."""
    if sys.platform == "rp2":
        # Clear ENABLE in WATCHDOG_CTRL, through the register's bit-clearing alias.
        base = 0x40058000 if "RP2040" in sys.implementation._machine else 0x400D8000
        machine.mem32[base + 0x3000] = 1 << 30
    else:
        machine.WDT(timeout=86400000)  # An ESP32's can only be given longer: a day.

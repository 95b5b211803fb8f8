"""Plays bursts to serial ports in real time, and notes when each byte goes and comes."""

import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from micrortk_host.board.capture import Capture
from micrortk_host.errors import UserError
from micrortk_host.formats.encode.bursts import Burst

BITS_PER_BYTE = 10
_TICK_S = 0.0005
_MOST_BACKLOG_S = 10.0


class Wire:
    """One open port. It gets bytes at the line's own pace, so that no driver's buffer hides a delay."""

    def __init__(self, port: Any, bursts: Iterable[Burst]) -> None:
        self.burst_ends_s: list[float] = []
        self.heard = Capture()
        self._port = port
        self._byte_s: float = BITS_PER_BYTE / port.baudrate
        self._bursts = iter(bursts)
        self._burst = next(self._bursts, None)
        self._sent = 0
        self._free_s = 0.0  # When the line will have carried all that it was given.

    def pump(self, now_s: float) -> bool:
        """False once all is sent."""
        try:
            data = self._port.read(4096)
            self.heard.data += data
            self.heard.times_s += [now_s] * len(data)
            self._send(now_s)
        except OSError as error:
            raise UserError(f"{self._port.name}: the connection broke ({error}); check the cable") from None
        return self._burst is not None

    def _send(self, now_s: float) -> None:
        while self._burst and now_s >= (start_s := max(self._burst.time_s, self._free_s)):
            if start_s - self._burst.time_s > _MOST_BACKLOG_S:
                raise UserError(f"{self._port.name}: {self._port.baudrate} baud cannot carry this; raise it")
            piece = self._burst.data[self._sent : self._sent + int((now_s - start_s) / self._byte_s) + 1]
            self._port.write(piece)
            self._sent += len(piece)
            self._free_s = start_s + len(piece) * self._byte_s
            if self._sent == len(self._burst.data):
                self.burst_ends_s.append(now_s)
                self._burst, self._sent = next(self._bursts, None), 0


def play(
    wires: Sequence[Wire], linger_s: float = 0.0, progress: Callable[[float], object] | None = None
) -> None:
    """Goes on listening for `linger_s` after the last byte."""
    started_s = time.monotonic()
    busy_s = now_s = 0.0
    while now_s <= busy_s + linger_s:
        now_s = time.monotonic() - started_s
        if sum(wire.pump(now_s) for wire in wires):
            busy_s = now_s
        if progress:
            progress(now_s)
        time.sleep(_TICK_S)

#!/usr/bin/env python3
"""Fuzz what the receivers' set-up reads with atheris: each part of the input answers one request.

    tools/fuzz/receiver_setup.py -max_total_time=60 -max_len=600

Nothing may raise, and the status stays one short line.
"""

import sys

import atheris

with atheris.instrument_imports(include=["micrortk.rover"]):
    from micrortk.protocols.ubx.frame import frame
    from micrortk.rover.receivers import quectel, ublox, unicore  # noqa: F401
    from micrortk.rover.receivers.managed import ManagedReceiver
    from micrortk.rover.settings import Settings

MAKES = [Settings(b"receiver = " + make) for make in (b"ublox", b"lc29h", b"um980")]


class Port:
    def __init__(self, answers: list[bytes]) -> None:
        self.now_ms, self._answers, self._waiting = 0, answers, b""

    def set_baud(self, baud: int) -> None:
        pass

    def write(self, request: bytes) -> int:
        """An answer with an odd first byte is given the frame that its request expects."""
        answer = self._answers.pop(0) if self._answers else b""
        if answer and answer[0] & 1:
            answer = _framed(request, answer[1:])
        self._waiting += answer
        return len(request)

    def readinto(self, buffer: memoryview) -> int:
        count = min(len(buffer), len(self._waiting))
        buffer[:count], self._waiting = self._waiting[:count], self._waiting[count:]
        self.now_ms += 1 if count else 700
        return count


def _framed(request: bytes, content: bytes) -> bytes:
    if request[0] == 0xB5:
        version = bytes(40) + b"PROTVER=" if request[2] == 0x0A else b""
        return frame(int.from_bytes(request[2:4]), version + content) + frame(0x0501, request[2:4])
    if request.startswith(b"$PAIR"):
        return b"$PAIR001," + request[5:9] + content
    openings = {b"$PQTMVERNO*58": b"$PQTMVERNO,", b"VERSION": b"#VERSION;", b"LOGLIST": b"<LOGLIST COM"}
    return openings.get(request.strip(), b"$command,%s,response: " % request.strip()) + content


def feed(data: bytes) -> None:
    for settings in MAKES:
        port, buffer = Port(data.split(b"|")), memoryview(bytearray(256))
        receiver = ManagedReceiver(port, lambda port=port: port.now_ms, settings, 230400)  # type: ignore[misc]
        while port.now_ms < 30000:
            receiver.readinto(buffer)
            assert receiver.status.isprintable() and len(receiver.status) < 120


if __name__ == "__main__":
    atheris.Setup(sys.argv, feed)
    atheris.Fuzz()

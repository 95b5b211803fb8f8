#!/usr/bin/env python3
"""Fuzz the answers to an autopilot's UBX commands with atheris.

    tools/fuzz/ubx_commands.py -max_total_time=60 -max_len=700

Nothing may raise, what passes as corrections must not depend on the split, and every answer is whole.
"""

import io
import sys

import atheris
from pyubx2 import ERR_RAISE, UBXReader

with atheris.instrument_imports(include=["micrortk"]):
    from micrortk.protocols.ubx.frame import frame
    from micrortk.protocols.ubx.responder import Responder


class Port:
    def __init__(self, data: bytes, size: int) -> None:
        self.baud, self.answers, self.now_ms = 115200, b"", 0
        self._data, self._size = io.BytesIO(data), size

    def readinto(self, buffer: memoryview) -> int:
        count = self._data.readinto(buffer[: self._size])
        self.now_ms += 0 if count else 100
        return count

    def set_baud(self, baud: int) -> None:
        assert 38400 <= baud <= 921600
        self.baud = baud

    def write(self, data: bytes) -> None:
        self.answers += data


def passed(data: bytes, size: int) -> tuple[bytes, bytes]:
    port, buffer, result = Port(data, size), memoryview(bytearray(256)), b""
    responder = Responder(port, lambda: port.now_ms, 5)
    while port.now_ms < 800:
        result += buffer[: responder.readinto(buffer)]
    return result, port.answers


def feed(data: bytes) -> None:
    # Every second part becomes a frame with a good checksum.
    parts = data.split(b"|")
    for index in range(1, len(parts), 2):
        parts[index] = frame(int.from_bytes(parts[index][:2]), parts[index][2:])
    stream = b"".join(parts)
    result, answers = passed(stream, 256)
    assert (result, answers) == passed(stream, 5)
    assert b"".join(raw for raw, _ in UBXReader(io.BytesIO(answers), quitonerror=ERR_RAISE)) == answers


if __name__ == "__main__":
    atheris.Setup(sys.argv, feed)
    atheris.Fuzz()

"""Runs on the emulated Pico W, which has no Wi-Fi chip, as both `network` and `socket`.

The network is always joined, and every connection leads to caster.js.
"""

import io

import uctypes  # type: ignore[import-not-found]
from machine import mem32

STA_IF, AF_INET, SOCK_STREAM = 0, 2, 1
_WAITING, _ADDRESS, _LENGTH = 0x40068000, 0x40068004, 0x40068008


class WLAN:
    PM_NONE = 0

    def __init__(self, interface: int) -> None:
        pass

    def isconnected(self, *values: object, **named: object) -> bool:
        return True

    active = config = isconnected


class socket(io.IOBase):  # noqa: N801
    def __init__(self, *values: object) -> None:
        pass

    setblocking = connect = close = __init__

    def send(self, data: bytes) -> int:
        if data[:4] == b"GET ":
            mem32[_WAITING] = 0
        return len(data)

    write = send

    def readinto(self, buffer: memoryview) -> int | None:
        mem32[_ADDRESS] = uctypes.addressof(buffer)
        mem32[_LENGTH] = len(buffer)
        return mem32[_LENGTH] or None

    def ioctl(self, request: int, events: int) -> int:
        """Answers a poll (request 3): always writable (4), and readable (1) when bytes wait."""
        return events & (5 if mem32[_WAITING] else 4) if request == 3 else -1


def getaddrinfo(host: str, port: int, *kind: int) -> list[tuple[object, ...]]:
    return [((host, port),)]

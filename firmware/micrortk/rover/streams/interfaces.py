"""The shapes of the streams that are handed to the loop. Only type checkers import this file."""

from typing import Protocol


class Reader(Protocol):
    def readinto(self, buffer: memoryview, /) -> int | None:
        """Copies the bytes that are waiting and returns their number. Never waits for more."""


class Writer(Protocol):
    def write(self, data: bytes, /) -> int | None:
        """Returns the number of bytes that it had room for."""


class Port(Reader, Writer, Protocol):
    def set_baud(self, baud: int, /) -> None: ...

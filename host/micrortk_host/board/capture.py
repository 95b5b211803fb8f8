"""The output of a real or an emulated port."""

from collections.abc import Iterator
from dataclasses import dataclass, field


@dataclass
class Capture:
    """What left a port, and when each byte began to."""

    data: bytearray = field(default_factory=bytearray)
    times_s: list[float] = field(default_factory=list)

    @property
    def text(self) -> str:
        return self.data.decode(errors="replace").replace("\r\n", "\n")

    def lines(self) -> Iterator[tuple[float, str]]:
        """Each complete line, with the time of its first byte."""
        start = 0
        while (end := self.data.find(b"\n", start)) >= 0:
            yield self.times_s[start], self.data[start:end].decode(errors="replace").rstrip("\r")
            start = end + 1

"""Bit fields, written down as the interface control documents list them.

A layout is a text of `name:width` entries, most significant first. `name:width:rest` is the upper part
of a field whose other `rest` bits follow elsewhere, a number stands for itself, and `|` begins the next
message.
"""

from collections.abc import Mapping


class Layout:
    def __init__(self, text: str, width: int = 0) -> None:
        """Each message is filled up with zeros to `width` bits."""
        self._messages: list[list[tuple[str, int, int]]] = []
        for message in text.split("|"):
            entries = (f"{entry}:0".split(":")[:3] for entry in message.split())
            pieces = [(name, int(size), int(rest)) for name, size, rest in entries]
            spare = max(0, width - sum(size for _, size, _ in pieces))
            self._messages.append([*pieces, ("0", spare, 0)])

    def pack(self, fields: Mapping[str, int], message: int = 0) -> int:
        """Negative values come out in two's complement."""
        bits = 0
        for name, size, shift in self._messages[message]:
            value = int(name, 0) if name[0].isdigit() else fields[name] >> shift
            bits = bits << size | value & ((1 << size) - 1)
        return bits

    def width(self, message: int = 0) -> int:
        return sum(size for _, size, _ in self._messages[message])


def split(bits: int, count: int, width: int) -> list[int]:
    """`count` words of `width` bits, the most significant first."""
    return [bits >> (width * place) & ((1 << width) - 1) for place in reversed(range(count))]

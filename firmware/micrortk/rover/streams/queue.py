"""A stream of bytes in memory."""


class Queue:
    """What is written comes out of `readinto`. It stays in pieces, as a board's heap is in pieces too."""

    def __init__(self) -> None:
        self._pieces: list[bytes] = []

    def write(self, data: bytes) -> int:
        self._pieces.append(bytes(data))
        return len(data)

    def readinto(self, buffer: memoryview) -> int:
        count = 0
        while self._pieces and count < len(buffer):
            piece = self._pieces.pop(0)
            taken = min(len(piece), len(buffer) - count)
            buffer[count : count + taken] = piece[:taken]
            count += taken
            if taken < len(piece):
                self._pieces.insert(0, piece[taken:])
        return count

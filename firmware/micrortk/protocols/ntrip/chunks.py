"""HTTP's chunked transfer coding (RFC 9112, 7.1), which NTRIP 2 casters may use."""

from micrortk.numeric.compiler import const

_MOST_LINE_BYTES = const(12)  # What is kept of a line: its size is at the start.


class Chunks:
    """Separates the data from the chunks' sizes, however the bytes are split."""

    def __init__(self) -> None:
        self.failure = ""  # Once set, all further bytes are dropped.
        self._line = b""
        self._left = 0

    def unwrap(self, view: memoryview) -> int:
        """Moves the data among these bytes to the front, and returns how many they are."""
        read = kept = 0
        while read < len(view) and not self.failure:
            count = min(len(view) - read, self._left)
            if count:
                if kept != read:
                    view[kept : kept + count] = view[read : read + count]
                self._left -= count
                kept += count
            elif view[read] != 10:
                self._line = (self._line + bytes((view[read],)))[:_MOST_LINE_BYTES]
            else:
                size, self._line = self._line.split(b";")[0].strip(), b""
                if size.strip(b"0123456789abcdefABCDEF"):
                    self.failure = "damaged chunk"
                elif size:  # The line end after a chunk has none.
                    self._left = int(size, 16)
                    self.failure = "" if self._left else "the caster ended the stream"
            read += count or 1
        return kept

"""The corrections inside MAVLink's GPS_RTCM_DATA."""

from micrortk.numeric.compiler import const
from micrortk.protocols.mavlink.checksum import checksum

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.numeric.binary.bits import Buffer

_GPS_RTCM_DATA_EXTRA = const(35)
_FRAGMENT_BYTES = const(180)


class RtcmUnwrapper:
    """Takes the corrections out of whatever an autopilot or a ground station sends, in MAVLink 1 or 2.

    Fragments are passed on as soon as they are in order: RTCM has its own checksum, so a lost
    fragment costs only the RTCM frames that it was part of.
    """

    def __init__(self) -> None:
        self.bad_frames = 0
        self._waiting = b""
        self._sequence = -1
        self._next_fragment = 0
        self._early: dict[int, bytes] = {}

    def feed(self, data: "Buffer") -> bytes:
        """The RTCM bytes that `data` completes."""
        waiting = self._waiting + bytes(data)
        rtcm = b""
        while True:
            start, header_bytes = _find_header(waiting)
            if start < 0:
                self._waiting = waiting[-9:]  # A header may have begun.
                return rtcm
            end = start + header_bytes + waiting[start + 1]
            if end + 2 > len(waiting):
                self._waiting = waiting[start:]
                return rtcm
            if (
                checksum(waiting[start + 1 : end], _GPS_RTCM_DATA_EXTRA)
                == waiting[end] | waiting[end + 1] << 8
            ):
                payload = waiting[start + header_bytes : end] + bytes(2 + _FRAGMENT_BYTES)
                rtcm += self._in_order(payload[0], payload[2 : 2 + min(payload[1], _FRAGMENT_BYTES)])
                waiting = waiting[end + 2 :]
            else:
                self.bad_frames += 1
                waiting = waiting[start + 1 :]

    def _in_order(self, flags: int, data: bytes) -> bytes:
        fragmented, fragment, sequence = flags & 1, flags >> 1 & 3, flags >> 3
        ready = b""
        if not fragmented or sequence != self._sequence or fragment < self._next_fragment:
            # A new message. What came after a gap in the last one may still hold whole RTCM frames.
            ready = b"".join(self._early.pop(index) for index in sorted(self._early))
            self._sequence, self._next_fragment = sequence, 0
        if not fragmented:
            return ready + data
        self._early[fragment] = data
        while self._next_fragment in self._early:
            ready += self._early.pop(self._next_fragment)
            self._next_fragment += 1
        return ready


def _find_header(data: bytes) -> tuple[int, int]:
    """Where the first GPS_RTCM_DATA starts, or -1, and the length of its header.

    Other messages cannot be checked without a table of them all, so their lengths are never trusted.
    """
    at = data.find(b"\xe9")
    while at >= 0:
        if at >= 7 and data[at - 7] == 0xFD and data[at + 1 : at + 3] == b"\x00\x00":
            if data[at - 6] <= 2 + _FRAGMENT_BYTES:
                return at - 7, 10
        elif at >= 5 and data[at - 5] == 0xFE and data[at - 4] == 2 + _FRAGMENT_BYTES:
            return at - 5, 6
        at = data.find(b"\xe9", at + 1)
    return -1, 0

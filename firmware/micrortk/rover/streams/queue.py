"""Streams that are not a port: bytes in memory, and the corrections inside MAVLink."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.protocols.mavlink.corrections import RtcmUnwrapper
    from micrortk.rover.interfaces import Reader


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


class MavlinkCorrections:
    """Reads as the RTCM that arrives on `port` in GPS_RTCM_DATA messages."""

    def __init__(self, port: "Reader", unwrapper: "RtcmUnwrapper") -> None:
        self._port = port
        self._unwrapper = unwrapper
        self._rtcm = Queue()

    @property
    def status(self) -> str:
        damaged = self._unwrapper.bad_frames
        return "%d damaged MAVLink frames" % damaged if damaged else ""

    def readinto(self, buffer: memoryview) -> int:
        filled = self._rtcm.readinto(buffer)
        # Telemetry may be most of the traffic, so read on; but not for ever, as an epoch may be waiting.
        for _ in range(8):
            room = buffer[filled:]
            count = self._port.readinto(room) if len(room) else 0
            if not count:
                break
            self._rtcm.write(self._unwrapper.feed(room[:count]))
            filled += self._rtcm.readinto(room)
        return filled

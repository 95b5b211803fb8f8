"""Streams that are not a port: bytes in memory, and the corrections inside MAVLink."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.protocols.mavlink import RtcmUnwrapper
    from micrortk.rover.interfaces import Reader


class Queue:
    """What is written comes out of `readinto`."""

    def __init__(self) -> None:
        self._data = b""
        self._taken = 0

    def write(self, data: bytes) -> int:
        self._data = self._data[self._taken :] + data
        self._taken = 0
        return len(data)

    def readinto(self, buffer: memoryview) -> int:
        count = min(len(buffer), len(self._data) - self._taken)
        buffer[:count] = memoryview(self._data)[self._taken : self._taken + count]
        self._taken += count
        if self._taken == len(self._data):
            self._data, self._taken = b"", 0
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

"""The corrections that an autopilot passes on inside MAVLink."""

from micrortk.numeric.compiler import const
from micrortk.rover.streams.queue import Queue

TYPE_CHECKING = False
if TYPE_CHECKING:
    from micrortk.protocols.mavlink.corrections import RtcmUnwrapper
    from micrortk.rover.streams.interfaces import Reader

_READS_AT_ONCE = const(8)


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
        for _ in range(_READS_AT_ONCE):
            room = buffer[filled:]
            count = self._port.readinto(room) if len(room) else 0
            if not count:
                break
            self._rtcm.write(self._unwrapper.feed(room[:count]))
            filled += self._rtcm.readinto(room)
        return filled

"""RXM-RAW and RXM-SFRB of u-blox 4 to 7 (u-blox 6 Receiver Description): GPS L1 and SBAS."""

from array import array
from struct import pack, unpack_from

from micrortk.gnss.signals import GPS, L1_KHZ, SBAS, satellite_id
from micrortk.gnss.station import Station
from micrortk.gnss.table import HALF_CYCLE, HAS_CODE, HAS_PHASE, HAS_RATE, SLIP, signal_code
from micrortk.gnss.time import WEEK_S
from micrortk.numeric.binary.doubles import store_scaled
from micrortk.protocols.context import Carrier
from micrortk.protocols.navigation import lnav
from micrortk.protocols.navigation.subframes import Collector

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

    from micrortk.protocols.interfaces import Stream

_L1 = Carrier(L1_KHZ * 1000)
_MICROMETRES = array("q", [1000000 << 32])


class LegacyDecoder:
    def __init__(self, stream: "Stream", station: Station) -> None:
        self._stream = stream
        self._station = station
        self._collector = Collector()
        self._slipped: set[int] = set()  # There is no lock time, so a slip waits here until it goes out.

    def measurements(self, frame: memoryview) -> "Iterable[Any]":
        stream = self._stream
        if len(frame) != 16 + 24 * frame[12]:
            raise IndexError
        of_week_ms, week = unpack_from("<IH", frame, 6)
        if not 0 < week < 8192 or of_week_ms > WEEK_S * 1000:
            stream.ignore("RAW without a time")
            return ()
        stream.context.time_ns = time_ns = (week * WEEK_S * 1000 + of_week_ms) * 1000000
        table, listed = stream.table, set()
        if not stream.skip_epochs:
            table.count = 0
        for at in range(14, len(frame) - 2, 24):
            prn, quality, strength, flags = unpack_from("<BbBB", frame, at + 20)
            satellite = _satellite(prn)
            if not satellite or "GS"[prn > 32] not in stream.systems:
                continue
            if flags & SLIP or quality < 6:  # "Likely loss of carrier lock in the previous interval."
                self._slipped.add(satellite)
            if stream.skip_epochs or satellite in listed:
                continue
            listed.add(satellite)
            flags = flags & HALF_CYCLE | (SLIP if satellite in self._slipped else 0)
            row = table.add(satellite, signal_code("1C"), flags, strength)
            if store_scaled(table.phase_um, row, frame, at, _L1.scale) and quality >= 5:
                table.flags[row] |= HAS_PHASE
                self._slipped.discard(satellite)
            if store_scaled(table.code_um, row, frame, at + 8, _MICROMETRES) > 0 and quality >= 4:
                table.flags[row] |= HAS_CODE
            doppler_hz = unpack_from("<f", frame, at + 16)[0]
            if -1e6 < doppler_hz < 1e6:
                table.flags[row] |= HAS_RATE
                table.range_rate_mps[row] = doppler_hz * _L1.mps_per_hz
            table.carrier_hz[row], table.phase_sigma_um[row] = _L1.frequency_hz, 0
        if stream.skip_epochs:
            stream.skipped_epochs += 1
            return ()
        return (stream.epoch(time_ns, self._station),)

    def subframe(self, frame: memoryview) -> "Any":
        """None if it is damaged. The receiver has checked the parity."""
        stream = self._stream
        if len(frame) != 50:
            return None
        satellite = _satellite(frame[7])
        words = unpack_from("<10I", frame, 8)
        if satellite >> 6 == SBAS and stream.extras:
            from micrortk.protocols.navigation import sbas_frames

            # The last of the 250 bits are at the low end of the eighth word.
            aligned = pack("<8I", *(words[:7] + ((words[7] & 0x3FFFFFF) << 6,)))
            return sbas_frames.read(memoryview(aligned), satellite, None, stream.context)
        if not 0 < satellite < 64 or "G" not in stream.systems:
            return ()
        data = b"".join((word & 0xFFFFFF).to_bytes(3, "big") for word in words)
        return lnav.read_checked(data, satellite, self._collector, stream.context.time_ns, 0)


def _satellite(prn: int) -> int:
    """Zero for one that is neither GPS nor SBAS."""
    if 120 <= prn <= 158:
        return satellite_id(SBAS, prn - 100)
    return satellite_id(GPS, prn) if prn <= 32 else 0

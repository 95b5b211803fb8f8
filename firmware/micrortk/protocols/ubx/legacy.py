"""RXM-RAW and RXM-SFRB of u-blox 4 to 7 (u-blox 6 Receiver Description): GPS L1 and SBAS."""

from struct import pack, unpack_from

from micrortk.gnss.observations import HALF_CYCLE, SLIP, Epoch, Observation, Station
from micrortk.gnss.signals import GPS, L1_KHZ, SBAS, SPEED_OF_LIGHT_MPS, satellite_id, scaled_wavelength
from micrortk.gnss.time import WEEK_S
from micrortk.numeric.doubles import measurements
from micrortk.protocols.navigation import lnav
from micrortk.protocols.navigation.subframes import Collector

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

    from micrortk.protocols.stream import Decoder

_L1_HZ = L1_KHZ * 1000
_SCALES = pack("<QQ", scaled_wavelength(_L1_HZ), 1000000 << 32)  # The phase comes first.


class LegacyDecoder:
    def __init__(self, stream: "Decoder", station: Station) -> None:
        self._stream = stream
        self._station = station
        self._collector = Collector()
        self._slipped: set[int] = set()  # There is no lock time, so a slip waits here until it goes out.

    def measurements(self, frame: memoryview) -> "Iterable[Epoch]":
        stream = self._stream
        if len(frame) != 16 + 24 * frame[12]:
            raise IndexError
        of_week_ms, week = unpack_from("<IH", frame, 6)
        if not 0 < week < 8192 or of_week_ms > WEEK_S * 1000:
            stream.ignore("RAW without a time")
            return ()
        stream.context.time_ns = time_ns = (week * WEEK_S * 1000 + of_week_ms) * 1000000
        observations = {}
        for at in range(14, len(frame) - 2, 24):
            prn, quality, strength, flags = unpack_from("<BbBB", frame, at + 20)
            satellite = _satellite(prn)
            if not satellite or "GS"[prn > 32] not in stream.systems:
                continue
            if flags & SLIP or quality < 6:  # "Likely loss of carrier lock in the previous interval."
                self._slipped.add(satellite)
            if stream.skip_epochs:
                continue
            phase_um, code_um, doppler_hz = measurements(frame, at, _SCALES)
            has_phase = quality >= 5 and phase_um
            observations[satellite] = Observation(
                satellite,
                "1C",
                _L1_HZ,
                code_um if quality >= 4 and code_um > 0 else None,
                phase_um if has_phase else None,
                -doppler_hz * (SPEED_OF_LIGHT_MPS / _L1_HZ) if -1e6 < doppler_hz < 1e6 else None,
                strength,
                flags & HALF_CYCLE | (SLIP if satellite in self._slipped else 0),
                None,
            )
            if has_phase:
                self._slipped.discard(satellite)
        if stream.skip_epochs:
            stream.skipped_epochs += 1
            return ()
        return (Epoch(time_ns, [observations[key] for key in sorted(observations)], self._station),)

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
        bits = 0
        for word in words:
            bits = bits << 24 | word & 0xFFFFFF
        return lnav.read_checked(bits, satellite, self._collector, stream.context.time_ns)


def _satellite(prn: int) -> int:
    """Zero for one that is neither GPS nor SBAS."""
    if 120 <= prn <= 158:
        return satellite_id(SBAS, prn - 100)
    return satellite_id(GPS, prn) if prn <= 32 else 0

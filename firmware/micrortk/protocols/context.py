"""What a decoder needs and its own messages may not hold."""

import sys
from array import array

from micrortk.gnss.signals import GLONASS, SPEED_OF_LIGHT_MPS, frequency_hz, scaled_wavelength
from micrortk.gnss.table import BAND_SHIFT, signal_name
from micrortk.gnss.time import leap_seconds
from micrortk.numeric.compiler import const

# A GLONASS sky has 28 carriers. A board keeps only a few, of the satellites that it has chosen.
_ON_MICROPYTHON = sys.implementation.name == "micropython"
_MOST_GLONASS_CARRIERS = const(8)


class Carrier:
    def __init__(self, carrier_hz: int) -> None:
        self.frequency_hz = carrier_hz
        self.scale = array("q", [scaled_wavelength(carrier_hz)])  # As `doubles.store_scaled` takes it.
        self.wavelength_um: int = self.scale[0] >> 32
        self.mps_per_hz = -SPEED_OF_LIGHT_MPS / carrier_hz  # From Doppler to range rate.


class Context:
    """Shared by the decoders of a rover and its base, so that each can use what the other learned."""

    def __init__(self, time_ns: int | None = None) -> None:
        # Roughly now, from the data or the user and never from a wall clock: it settles the week.
        self.time_ns = time_ns
        self.leap_s: int | None = None
        self.glonass_channels: dict[int, int] = {}  # By satellite.
        self._carriers: dict[int, Carrier] = {}
        self._glonass_carriers: dict[int, Carrier] = {}

    def leap_count(self) -> int:
        """GPS time minus UTC, by the data or else by the table."""
        return leap_seconds(self.time_ns or 0) if self.leap_s is None else self.leap_s

    def carrier(self, satellite: int, signal: int, is_chosen: bool) -> Carrier | None:
        """None for a band that the system lacks, or a GLONASS FDMA band whose channel is not known."""
        system = satellite >> 6
        channel = self.glonass_channels.get(satellite, 7) if system == GLONASS else 7
        key = (channel + 7 << 3 | system) << 3 | signal >> BAND_SHIFT
        kept = self._glonass_carriers if system == GLONASS else self._carriers
        carrier = kept.get(key)
        if carrier:
            return carrier
        carrier_hz = frequency_hz(system, signal_name(signal), channel if channel < 7 else None)
        if not carrier_hz:
            return None
        for carrier in kept.values():
            if carrier.frequency_hz == carrier_hz:
                break  # Another system has it too.
        else:
            carrier = Carrier(carrier_hz)
        if system == GLONASS and _ON_MICROPYTHON:
            if not is_chosen:
                return carrier
            if len(kept) >= _MOST_GLONASS_CARRIERS:
                kept.clear()
        kept[key] = carrier
        return carrier

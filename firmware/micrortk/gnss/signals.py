"""Satellites, signals and their carrier frequencies.

A satellite is one small integer, `system * 64 + number`, with RINEX's numbers (J01 is QZSS PRN 193,
S20 is SBAS PRN 120). A signal is its RINEX 3.04 band and attribute, such as "1C" or "5Q".
"""

GPS, GLONASS, GALILEO, BEIDOU, QZSS, SBAS = range(6)
SYSTEM_LETTERS = "GRECJS"
SPEED_OF_LIGHT_MPS = 299792458
L1_KHZ = 1575420

# Wavelengths are micrometres times 2**32: a phase of 2**27 cycles converts to 0.02 micrometre.
WAVELENGTH_BITS = 32

# RINEX 3.05 section 5.1. For each system, its bands and then their frequencies.
_BANDS = ("125", "12346", "15678", "125678", "1256", "15")
_FREQUENCIES_KHZ = (
    (1575420, 1227600, 1176450),
    (1602000, 1246000, 1202025, 1600995, 1248060),
    (1575420, 1176450, 1278750, 1207140, 1191795),
    (1575420, 1561098, 1176450, 1268520, 1207140, 1191795),
    (1575420, 1227600, 1176450, 1278750),
    (1575420, 1176450),
)


def satellite_id(system: int, number: int) -> int:
    return system << 6 | number


def system_of(satellite: int) -> int:
    return satellite >> 6


def number_of(satellite: int) -> int:
    return satellite & 63


def satellite_name(satellite: int) -> str:
    return "%s%02d" % (SYSTEM_LETTERS[satellite >> 6], satellite & 63)


def is_beidou_geostationary(satellite: int) -> bool:
    return satellite >> 6 == BEIDOU and not 5 < satellite & 63 < 59


def frequency_hz(system: int, signal: str, channel: int | None = None) -> int | None:
    """None for a band that the system lacks, or a GLONASS FDMA band without its channel (-7 to 6)."""
    index = _BANDS[system].find(signal[0])
    if index < 0:
        return None
    centre_hz = _FREQUENCIES_KHZ[system][index] * 1000
    if system != GLONASS or index > 1:
        return centre_hz
    return None if channel is None else centre_hz + channel * (437500 if index else 562500)


def scaled_wavelength(carrier_hz: int) -> int:
    """The wavelength in micrometres times 2**WAVELENGTH_BITS, to turn cycles into a length."""
    return (SPEED_OF_LIGHT_MPS * 1000000 << WAVELENGTH_BITS) // carrier_hz


class Signal:
    """As much of an observation as a model of its biases needs."""

    def __init__(self, satellite: int, signal: str, carrier_hz: int) -> None:
        self.satellite = satellite
        self.signal = signal
        self.carrier_hz = carrier_hz

"""Cuts a geodetic receiver's many signals down to what a u-blox would track."""

from collections import Counter

from micrortk.gnss.observations import Epoch, Observation
from micrortk.gnss.signals import BEIDOU, GALILEO, GLONASS, GPS, QZSS, system_of

# In order of preference.
_UBLOX_SIGNALS = {
    GPS: ("1C", "2L", "5Q"),
    GLONASS: ("1C", "2C"),
    GALILEO: ("1C", "7Q", "5Q"),
    BEIDOU: ("2I", "7I", "5P"),
    QZSS: ("1C", "2L", "5Q"),
}


class SignalChoice:
    """Each band keeps to one signal throughout, as two may differ by a quarter of a cycle."""

    def __init__(self, bands: int = 3) -> None:
        self._bands = bands
        self._chosen: dict[int, dict[str, str]] = {system: {} for system in _UBLOX_SIGNALS}

    def select(self, epoch: Epoch) -> list[Observation]:
        counts = Counter((system_of(each.satellite), each.signal) for each in epoch.observations)
        for system, chosen in self._chosen.items():
            for own in _UBLOX_SIGNALS[system]:
                # The signal that most satellites have, and u-blox's own among equals.
                offers = [
                    (count, signal == own, signal)
                    for (source, signal), count in counts.items()
                    if source == system and signal[0] == own[0]
                ]
                if offers and len(chosen) < self._bands:
                    chosen.setdefault(own[0], max(offers)[2])
        return [
            each
            for each in epoch.observations
            if each.signal in self._chosen.get(system_of(each.satellite), {}).values()
        ]

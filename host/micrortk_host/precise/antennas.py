"""Finding the calibration of a receiver's or a satellite's antenna among the files given."""

from functools import cache

from micrortk_host.errors import Warn
from micrortk_host.formats.products.antenna import Antenna, Pattern, receiver_type
from micrortk_host.formats.products.antex import AntexBlock

_SAME_BAND_HZ = 5000000  # GLONASS channels lie this close to their band's centre.


class Antennas:
    def __init__(self, warn: Warn) -> None:
        self.antex: list[AntexBlock] = []
        self.ngs: list[Antenna] = []
        self._warn = warn
        self._of_satellite = cache(self._parse_satellite)
        self.receiver_pattern = cache(self._find_receiver_pattern)

    def has_satellites(self) -> bool:
        return any(block.satellite is not None for block in self.antex)

    def satellite(self, satellite: int, time_ns: int) -> Antenna | None:
        """A number passes from one satellite to the next, so the time chooses between them."""
        for antenna in self._of_satellite(satellite):
            if antenna.start_ns <= time_ns <= antenna.end_ns:
                return antenna
        return None

    def _parse_satellite(self, satellite: int) -> list[Antenna]:
        parsed = (block.parse() for block in self.antex if block.satellite == satellite)
        return sorted(filter(None, parsed), key=lambda antenna: -antenna.start_ns)

    def _find_receiver_pattern(self, name: str, carrier_hz: int) -> Pattern | None:
        effect = "heights can be off by 10 cm or more"
        if not name.strip():
            self._warn(f"the observations name no antenna type, so none is modelled: {effect}")
            return None
        name = receiver_type(name)
        antenna = self._receiver(name)
        if antenna is None and (antenna := self._receiver(name[:16] + "NONE")):
            self._warn(f"no calibration of {name!r}; using the one without a radome, good to 1 or 2 cm")
        if antenna is None:
            self._warn(f"no calibration of the antenna {name!r}: {effect}; add an ANTEX file that has it")
            return None
        nearest_hz = antenna.nearest_hz(carrier_hz)
        if abs(nearest_hz - carrier_hz) > _SAME_BAND_HZ:
            self._warn(f"{name!r} is not calibrated on every band; using the nearest, good to about 1 cm")
        return antenna.patterns[nearest_hz]

    def _receiver(self, name: str) -> Antenna | None:
        """The mean of the type goes before a single unit's calibration, and ANTEX before NGS."""
        blocks = sorted((block for block in self.antex if block.name == name), key=lambda block: block.serial)
        found = [block.parse() for block in blocks] + [
            antenna for antenna in self.ngs if antenna.name == name
        ]
        return next(filter(None, found), None)

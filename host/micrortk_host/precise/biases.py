"""A signal's bias against the satellite's precise clock, pieced together from whatever was given."""

from bisect import bisect_right
from collections.abc import Iterable

from micrortk.gnss.observations import Observation
from micrortk.gnss.signals import SPEED_OF_LIGHT_MPS, frequency_hz, system_of
from micrortk.models.orbits.clock_signals import CLOCK_SIGNALS
from micrortk_host.formats.products.bias_files import Bias
from micrortk_host.formats.products.series import MARGIN_NS


def clock_carriers_hz(satellite: int) -> tuple[int, int]:
    system = system_of(satellite)
    first, second = (frequency_hz(system, signal, 0) or 0 for signal in CLOCK_SIGNALS[system])
    return first, second


def clock_observations(satellite: int) -> list[Observation]:
    """Empty observations of the two signals, to ask another source for their biases."""
    pairs = zip(CLOCK_SIGNALS[system_of(satellite)], clock_carriers_hz(satellite), strict=True)
    return [
        Observation(satellite, signal, carrier_hz, None, None, None, None) for signal, carrier_hz in pairs
    ]


class SatelliteBiases:
    """The biases of one satellite that hold at one time."""

    def __init__(self, satellite: int, biases: list[Bias]) -> None:
        self._clock_codes = ["C" + signal for signal in CLOCK_SIGNALS[system_of(satellite)]]
        self._carriers_hz = clock_carriers_hz(satellite)
        self._absolute_m = {bias.observable: bias.value_m for bias in biases if not bias.other}
        self._differences = [bias for bias in biases if bias.other and bias.observable[0] == "C"]
        self._from_clock_code_m = [self._linked_to(code) for code in self._clock_codes]
        phases = [bias for bias in biases if bias.observable[0] == "L"]
        self.per_band_antenna = all(bias.per_band_antenna for bias in phases)

    def code_m(self, signal: str) -> float | None:
        """Against the precise clock."""
        if "C" + signal in self._absolute_m:
            return self._absolute_m["C" + signal]
        own_m, second_m = self.difference_m(signal, 0), self.difference_m(self._clock_codes[1][1:], 0)
        return None if own_m is None or second_m is None else own_m + self.first_code_m(second_m)

    def difference_m(self, signal: str, clock_signal: int) -> float | None:
        """Against the first (0) or second (1) of the codes that define the clock."""
        linked_m = self._from_clock_code_m[clock_signal]
        if signal in ("2L", "2S", "2X") and "C" + signal not in linked_m:
            # The parts of L2C leave the satellite together, and files often list only one.
            return next((linked_m[code] for code in ("C2X", "C2L", "C2S") if code in linked_m), None)
        return linked_m.get("C" + signal)

    def first_code_m(self, second_less_first_m: float) -> float:
        """The clock is that of the ionosphere-free pair, so their biases cancel in that combination."""
        first_hz, second_hz = self._carriers_hz
        return second_less_first_m / ((first_hz / second_hz) ** 2 - 1)

    def phase_m(self, signal: str) -> float | None:
        """RINEX aligns all phases of a band, so any of them will do."""
        names = ("L" + signal, *(name for name in self._absolute_m if name[:2] == "L" + signal[0]))
        return next((self._absolute_m[name] for name in names if name in self._absolute_m), None)

    def phase_from_wide_lane_m(
        self, signal: str, wide_lane_cycles: float, first_code_m: float
    ) -> float | None:
        """Integer clocks: the pair of phase biases that restores the wide lane and leaves the clock alone."""
        bands = [code[1] for code in self._clock_codes]
        if signal[0] not in bands:
            return None
        first_hz, second_hz = self._carriers_hz
        wide_lane_m = wide_lane_cycles * SPEED_OF_LIGHT_MPS / (first_hz - second_hz)
        first_m = wide_lane_m * second_hz / first_hz - first_code_m
        return first_m if signal[0] == bands[0] else first_m * (first_hz / second_hz) ** 2

    def _linked_to(self, code: str) -> dict[str, float]:
        linked_m = {code: 0.0}
        if code in self._absolute_m:
            linked_m = {name: value - self._absolute_m[code] for name, value in self._absolute_m.items()}
        count = 0
        while count != len(linked_m):
            count = len(linked_m)
            for bias in self._differences:
                if bias.other in linked_m:
                    linked_m.setdefault(bias.observable, linked_m[bias.other] + bias.value_m)
                elif bias.observable in linked_m:
                    linked_m[bias.other] = linked_m[bias.observable] - bias.value_m
        return linked_m


class Biases:
    """All files' biases. Where two overlap, the one that starts later wins."""

    def __init__(self, biases: Iterable[Bias]) -> None:
        self._by_satellite: dict[int, list[Bias]] = {}
        changes_ns = set()
        for bias in sorted(biases):
            self._by_satellite.setdefault(bias.satellite, []).append(bias)
            changes_ns |= {bias.start_ns, bias.end_ns}
        self._changes_ns = sorted(changes_ns)
        self._latest: dict[int, tuple[int, SatelliteBiases]] = {}

    def at(self, satellite: int, time_ns: int) -> SatelliteBiases:
        time_ns += MARGIN_NS
        period = bisect_right(self._changes_ns, time_ns)
        latest = self._latest.get(satellite)
        if latest is None or latest[0] != period:
            valid = {
                (bias.observable, bias.other): bias
                for bias in self._by_satellite.get(satellite, ())
                if bias.start_ns <= time_ns < bias.end_ns
            }
            latest = self._latest[satellite] = period, SatelliteBiases(satellite, list(valid.values()))
        return latest[1]

"""Whether GLONASS phases may get integers: only once the bias between the two receivers is known."""

from micrortk.gnss.signals import GLONASS
from micrortk.gnss.table import BAND_SHIFT
from micrortk.numeric.compiler import const
from micrortk.solve.rtk.signals import HELD, UNKNOWN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from micrortk.gnss.station import Station
    from micrortk.solve.rtk.base.station import Base
    from micrortk.solve.rtk.glonass.calibration import Calibration
    from micrortk.solve.rtk.signals import Signals

# So many channels, so far apart, lie on whole cycles together only if there is no bias.
_FEWEST_CHANNELS = const(5)
_LEAST_CHANNEL_SPAN = const(6)


class GlonassBias:
    """The bias is given, or nil between receivers of one make, or calibrated while other systems hold a fix.

    Like receivers often go unnamed. So until there is a fix, every other search tries GLONASS without a bias.
    """

    def __init__(self, signals: "Signals", base: "Base", given_m: float | None) -> None:
        self._signals, self._base, self._given_m = signals, base, given_m
        self.reset()

    def reset(self) -> None:
        self._is_on_trial = False
        self._calibration: Calibration | None = None

    def compare(self, rover: "Station", base: "Station") -> None:
        if self._base.glonass_biases_m:
            return
        maker, bias_m = rover.receiver[:3].upper(), self._given_m
        is_same_make = (
            maker == base.receiver[:3].upper() and len(maker) == 3 and maker not in "UNK NON N/A ---"
        )
        is_declared_equal = rover.glonass_biases_m and rover.glonass_biases_m == base.glonass_biases_m
        if bias_m is not None or is_same_make or is_declared_equal:
            self._base.glonass_biases_m = {0: bias_m or 0, 1: bias_m or 0}

    def allows(self, slot: int) -> bool:
        signals = self._signals
        is_known = signals.rover_signal[slot] >> BAND_SHIFT in self._base.glonass_biases_m
        return signals.satellite(slot) >> 6 != GLONASS or is_known or self._is_on_trial

    def choose_trial(self) -> None:
        """Before each snapshot. A trial goes on while it has integers, and ends when they are held."""
        signals, channels, is_held, has_integers = self._signals, set(), False, False
        if not self._base.glonass_biases_m:
            for slot in range(signals.size):
                channel = signals.glonass_channel(slot) if signals.status[slot] else None
                has_integers |= signals.status[slot] > 0
                if channel is not None:
                    channels.add(channel)
                    is_held |= signals.status[slot] == HELD
        is_telling = (
            len(channels) >= _FEWEST_CHANNELS and max(channels) - min(channels) >= _LEAST_CHANNEL_SPAN
        )
        if is_telling and is_held:
            self._base.glonass_biases_m = {0: 0, 1: 0}
        elif is_held:  # Others carry the fix, and too few channels agree to rule a bias out.
            for slot in range(signals.size):
                if signals.satellite(slot) >> 6 == GLONASS:
                    signals.hold(slot, UNKNOWN, 0)
        self._is_on_trial = bool(channels and not is_held) or not (
            self._is_on_trial or has_integers or self._base.glonass_biases_m
        )

    def calibrate(self, slots: list[int], offset_m: "Sequence[float]") -> None:
        """With the phases that have no integer, at a fixed position."""
        biased = []
        for slot in slots:
            if not self.allows(slot):
                biased.append(slot)
        if len(biased) >= _FEWEST_CHANNELS:
            from micrortk.solve.rtk.glonass.calibration import Calibration

            self._calibration = self._calibration or Calibration(self._signals)
            self._calibration.add(biased, offset_m, self._base.glonass_biases_m)

"""Which of a satellite's signals PPP uses: a code and a phase on each of two bands, or on one."""

from micrortk.gnss.observations import Observation
from micrortk.models.clock_signals import CLOCK_SIGNALS
from micrortk.numeric.compiler import const

_UPPER_BAND_HZ = const(1400000000)


class Choice:
    """`codes` and `phases` run from the upper band to the lower one; both are empty if nothing will do.

    Those nearest to the signals that define the precise clock win, as they need the fewest biases.
    """

    def __init__(self, observations: list[Observation], bands: int) -> None:
        self.codes: list[Observation] = []
        self.phases: list[Observation] = []
        self.merit = 0
        self.names: tuple[str, ...] = ()
        for lower, wanted in enumerate(CLOCK_SIGNALS[observations[0].satellite >> 6][:bands]):
            code = phase = None
            best = 0
            for one in observations:
                if one.phase_um and one.code_um and (one.carrier_hz < _UPPER_BAND_HZ) == lower:
                    merit = 8 + 2 * (one.signal[0] == wanted[0]) + (one.signal == wanted)
                    if merit > best:
                        best, code, phase = merit, one, one
            if not (code and phase):
                break
            if phase.signal[0] == wanted[0]:
                # GPS's P1 comes without a phase of its own.
                for one in observations:
                    if one.signal == wanted and one.code_um and one is not phase:
                        best, code = best + 1, one
            self.codes.append(code)
            self.phases.append(phase)
            self.merit += best
            self.names += (code.signal, phase.signal)

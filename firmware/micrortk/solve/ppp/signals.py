"""Which of a satellite's signals PPP uses: a code and a phase on each of two bands, or on one."""

from micrortk.gnss.observations import Observation
from micrortk.models.orbits.clock_signals import CLOCK_SIGNALS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

_UPPER_BAND_HZ = 1400000000


class Choice:
    """`codes` and `phases` run from the upper band to the lower one; both are empty if nothing will do.

    Those nearest to the signals that define the precise clock win, as they need the fewest biases.
    """

    def __init__(self, observations: "Sequence[Observation]", bands: int) -> None:
        self.codes: list[Observation] = []
        self.phases: list[Observation] = []
        self.merit = 0
        self.names: tuple[str, ...] = ()
        for lower, wanted in enumerate(CLOCK_SIGNALS[observations[0].satellite >> 6][:bands]):
            phases = [
                one for one in observations if one.phase_um and (one.carrier_hz < _UPPER_BAND_HZ) == lower
            ]
            best = None
            for phase in phases:
                for code in observations:
                    # They need not be one signal: GPS's P1 comes without a phase of its own.
                    if code.code_um and code.carrier_hz == phase.carrier_hz:
                        merit = 16 + 8 * (phase.signal[0] == wanted[0]) + 4 * (code.signal == wanted)
                        merit += 2 * (phase.signal == wanted) + (code is phase)
                        if not best or merit > best[0]:
                            best = merit, code, phase
            if not best:
                break
            self.merit += best[0]
            self.codes.append(best[1])
            self.phases.append(best[2])
            self.names += (best[1].signal, best[2].signal)

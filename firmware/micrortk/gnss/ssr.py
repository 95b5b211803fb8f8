"""State-space corrections (SSR), the same whether RTCM 3 or the IGS format carried them."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

ORBIT, CLOCK, CODE_BIAS, ACCURACY, HIGH_RATE_CLOCK, PHASE_BIAS, IONOSPHERE = range(7)


class SsrMessage:
    """One kind of correction for the satellites of one system.

    `rows` holds a tuple for each satellite. The numbers are integers: exact, and small on a board.

        ORBIT             ephemeris issue; radial, along and across track in um; their rates in um/s
        CLOCK             the polynomial, in um, um/s and nm/s**2
        CODE_BIAS         signal, um to add to its code; signal, um; ...
        ACCURACY          the six bits of the user range accuracy
        HIGH_RATE_CLOCK   um to add to CLOCK
        PHASE_BIAS        yaw in 2**-8 semicircles, its rate in 2**-13 a second, then for each signal a
                          tuple: signal, integer flag, wide-lane flag, count of discontinuities, um

    IONOSPHERE has a row for each layer instead: height in km, degree, order, then tuples of the cosine
    and of the sine coefficients, by order and then degree, and their quality, all in 0.001 TECU.
    """

    # ORBIT of BeiDou, whose ephemerides have no unique issue: it is toe // toe_rule[0] % toe_rule[1].
    toe_rule: tuple[int, int] | None = None

    def __init__(self, kind: int, time_ns: int, interval_s: int, source: tuple[int, ...]) -> None:
        self.kind = kind
        self.time_ns = time_ns  # In GPS time for every system.
        self.interval_s = interval_s  # Between updates.
        self.source = source  # IOD SSR, provider, solution. Only corrections that share it fit together.
        self.rows: dict[int, tuple[Any, ...]] = {}

"""Navigation records as the integers that satellites broadcast, by the names that layouts use."""

from bisect import bisect_left
from datetime import date
from functools import lru_cache

from micrortk.gnss.navigation import GlonassEphemeris, KeplerEphemeris, KlobucharParameters
from micrortk.gnss.signals import BEIDOU, GALILEO, number_of, system_of
from micrortk.gnss.time import DAY_S, GLONASS_AHEAD_OF_UTC_S, SECOND_NS, WEEK_S, to_calendar
from micrortk_host.formats.encode.units import (
    KEPLER_NAMES,
    broadcast_steps,
    group_delay_step_ps,
    week_and_second,
)

# IS-GPS-200 20.3.3.3.1.3: the most that each index stands for. BeiDou and QZSS use the same.
_URA_LIMITS_CM = (240, 340, 485, 685, 965, 1365, *(2400 << doublings for doublings in range(9)))
# Galileo OS SIS ICD 5.1.12: what each index stands for.
_SISA_CM = (*range(50), *range(50, 100, 2), *range(100, 200, 4), *range(200, 601, 16))
_GLONASS_WIDTHS = {"x": 27, "y": 27, "z": 27, "vx": 24, "vy": 24, "vz": 24, "ax": 5, "ay": 5, "az": 5}
_GLONASS_WIDTHS |= {"tau": 22, "gamma": 11}


@lru_cache(256)
def kepler_fields(ephemeris: KeplerEphemeris) -> dict[str, int]:
    system = system_of(ephemeris.satellite)
    elements = zip(KEPLER_NAMES, ephemeris.elements(), broadcast_steps(system), strict=True)
    fields = {name: round(count / step) for name, count, step in elements}
    week, toe_s = week_and_second(system, ephemeris.time_ns)
    time_step_s = {GALILEO: 60, BEIDOU: 8}.get(system, 16)
    delays = [round(delay_ps / group_delay_step_ps(system)) for delay_ps in ephemeris.group_delays_ps()]
    accuracy = bisect_left(_SISA_CM if system == GALILEO else _URA_LIMITS_CM, ephemeris.accuracy_cm())
    return fields | {
        "number": number_of(ephemeris.satellite),
        "issue": ephemeris.issue,
        "week": week,
        "toe": toe_s // time_step_s,
        "toc": (toe_s + ephemeris.clock_offset_s()) % WEEK_S // time_step_s,
        "delay1": delays[0],
        "delay2": delays[1],
        "accuracy": 255 if accuracy == len(_SISA_CM) else accuracy,
        "health": 0 if ephemeris.healthy else -1,  # All ones, in a field of any width.
    }


def glonass_fields(ephemeris: GlonassEphemeris, frame_s: int, leap_s: int) -> dict[str, int]:
    """As in the frame that begins at `frame_s` of GPS time (GLONASS ICD 5.1, table 4.5)."""
    fields = {
        name: abs(count) | (count < 0) << (width - 1)  # A sign and a magnitude.
        for (name, width), count in zip(_GLONASS_WIDTHS.items(), ephemeris.elements(), strict=True)
    }
    moscow_s = frame_s - leap_s + GLONASS_AHEAD_OF_UTC_S
    year, month, day, hour, minute, second, _ = to_calendar(moscow_s * SECOND_NS)
    return fields | {
        "number": number_of(ephemeris.satellite),
        "channel": ephemeris.channel + 7,
        "health": not ephemeris.healthy,
        "tk": hour << 7 | minute << 1 | second // 30,
        "tb": (ephemeris.time_ns // SECOND_NS - leap_s + GLONASS_AHEAD_OF_UTC_S + 450) % DAY_S // 900,
        "day": (date(year, month, day) - date(year - year % 4, 1, 1)).days + 1,
        "four_years": (year - 1992) // 4,
    }


def klobuchar_fields(parameters: KlobucharParameters | None) -> dict[str, int]:
    """IS-GPS-200 table 20-X."""
    values = (*parameters.alpha, *parameters.beta) if parameters else (0.0,) * 8
    names = [f"{letter}{order}" for letter in ("alpha", "beta") for order in range(4)]
    exponents = (-30, -27, -24, -24, 11, 14, 16, 16)
    return {
        name: round(value / 2**power) for name, value, power in zip(names, values, exponents, strict=True)
    }

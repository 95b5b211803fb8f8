"""Writes observation and navigation files of RINEX 3.04."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain

from micrortk.gnss.navigation import GlonassEphemeris, KeplerEphemeris
from micrortk.gnss.observations import Epoch, Observation
from micrortk.gnss.signals import (
    BEIDOU,
    GALILEO,
    SPEED_OF_LIGHT_MPS,
    SYSTEM_LETTERS,
    satellite_name,
    system_of,
)
from micrortk.gnss.time import BEIDOU_BEHIND_GPS_S, SECOND_NS, WEEK_S, to_calendar
from micrortk_host.errors import UserError
from micrortk_host.formats.encode.schedule import LEAD_S, Schedule
from micrortk_host.formats.encode.units import GLONASS_UNITS, KEPLER_UNITS, week_and_second


def observation_lines(
    epochs: Iterable[Epoch], signals: Mapping[int, Sequence[str]], schedule: Schedule, comment: str
) -> Iterator[str]:
    """`signals` lists those of each system. Where the station changes, an event record names the new one."""
    epochs = iter(epochs)
    first = next(epochs, None)
    if first is None:
        raise UserError("a RINEX file needs an epoch, and none is left to write")
    yield from _opening("OBSERVATION DATA", comment)
    yield from _observation_header(first, signals, schedule)
    station = first.station
    for epoch in chain([first], epochs):
        year, month, day, hour, minute, second, nanosecond = to_calendar(epoch.time_ns)
        start = f"> {year} {month:02} {day:02} {hour:02} {minute:02}{second + nanosecond / SECOND_NS:11.7f}"
        if epoch.station is not station:
            station = epoch.station
            lines = _station_lines(epoch)
            yield from (f"{start}  3{len(lines):3}", *lines)
        rows: dict[int, dict[str, Observation]] = {}
        for observation in epoch.observations:
            rows.setdefault(observation.satellite, {})[observation.signal] = observation
        yield f"{start}  0{len(rows):3}"
        for satellite, row in rows.items():
            columns = (_columns(row.get(signal)) for signal in signals[system_of(satellite)])
            yield (satellite_name(satellite) + "".join(columns)).rstrip()


def navigation_lines(records: Iterable[object], leap_s: int, comment: str) -> Iterator[str]:
    schedule = Schedule(records)
    yield from _opening("N: GNSS NAV DATA", comment)
    if schedule.klobuchar:
        for name, values in (("GPSA", schedule.klobuchar.alpha), ("GPSB", schedule.klobuchar.beta)):
            yield _header(name + " " + "".join(f"{value:12.4E}" for value in values), "IONOSPHERIC CORR")
    yield _header(f"{leap_s:6}", "LEAP SECONDS")
    yield _header("", "END OF HEADER")
    for ephemeris in chain.from_iterable(schedule.ephemerides.values()):
        if isinstance(ephemeris, GlonassEphemeris):
            time_ns, values = _glonass_values(ephemeris, leap_s)
        else:
            time_ns, values = _kepler_values(ephemeris)
        year, *rest = to_calendar(time_ns)[:6]
        start = f"{satellite_name(ephemeris.satellite)} {year}" + "".join(f" {part:02}" for part in rest)
        text = "".join(f"{value:19.12E}" for value in values)
        yield start + text[:57]
        yield from ("    " + text[at : at + 76] for at in range(57, len(text), 76))


def _header(content: str, label: str) -> str:
    return f"{content:60.60}{label}"


def _opening(kind: str, comment: str) -> Iterator[str]:
    yield _header(f"{3.04:9.2f}{'':11}{kind:20}M", "RINEX VERSION / TYPE")
    yield _header("micrortk", "PGM / RUN BY / DATE")
    yield _header(comment, "COMMENT")


def _station_lines(epoch: Epoch) -> list[str]:
    station = epoch.station
    position = "".join(f"{um * 1e-6:14.4f}" for um in station.position_um or (0, 0, 0))
    return [
        _header(station.name, "MARKER NAME"),
        _header(f"{'':20}{station.receiver}", "REC # / TYPE / VERS"),
        _header(f"{'':20}{station.antenna}", "ANT # / TYPE"),
        _header(position, "APPROX POSITION XYZ"),
        _header(f"{0:14.4f}" * 3, "ANTENNA: DELTA H/E/N"),
    ]


def _observation_header(
    first: Epoch, signals: Mapping[int, Sequence[str]], schedule: Schedule
) -> Iterator[str]:
    yield from _station_lines(first)
    yield _header("", "OBSERVER / AGENCY")
    for system, names in signals.items():
        types = [f" {kind}{name}" for name in names for kind in "CLDS"]
        for at in range(0, len(types), 13):
            start = "" if at else f"{SYSTEM_LETTERS[system]}{len(types):5}"
            yield _header(f"{start:6}" + "".join(types[at : at + 13]), "SYS / # / OBS TYPES")
    *parts, second, nanosecond = to_calendar(first.time_ns)
    date = "".join(f"{part:6}" for part in parts)
    yield _header(f"{date}{second + nanosecond / SECOND_NS:13.7f}     GPS", "TIME OF FIRST OBS")
    yield from (_header(SYSTEM_LETTERS[system], "SYS / PHASE SHIFT") for system in signals)
    slots = [
        f"{satellite_name(satellite)} {ephemerides[0].channel:2} "
        for satellite, ephemerides in schedule.ephemerides.items()
        if isinstance(ephemerides[0], GlonassEphemeris)
    ]
    for at in range(0, len(slots), 8):
        yield _header(f"{'' if at else len(slots):>3} " + "".join(slots[at : at + 8]), "GLONASS SLOT / FRQ #")
    yield _header("", "GLONASS COD/PHS/BIS")
    yield _header("", "END OF HEADER")


def _columns(observation: Observation | None) -> str:
    """Code, phase with its loss-of-lock bits, Doppler and strength."""
    if observation is None:
        return " " * 64
    per_m = observation.carrier_hz / SPEED_OF_LIGHT_MPS
    return (
        _value(observation.code_um, 1e-6)
        + _value(observation.phase_um, 1e-6 * per_m, observation.flags & 3)
        + _value(observation.range_rate_mps, -per_m)
        + _value(observation.strength_dbhz, 1)
    )


def _value(measured: float | None, scale: float, flags: int = 0) -> str:
    return ("" if measured is None else f"{measured * scale:.3f}").rjust(14) + f"{flags or ' '} "


def _kepler_values(ephemeris: KeplerEphemeris) -> tuple[int, tuple[float, ...]]:
    """The clock's reference time in the system's own scale, and the record (tables A6, A8, A12 and A14)."""
    system = system_of(ephemeris.satellite)
    elements = [count * unit for count, unit in zip(ephemeris.elements(), KEPLER_UNITS, strict=True)]
    root_a, e, m0, omega0, i0, omega, delta_n, omega_dot, i_dot, cuc, cus, cic, cis, crc, crs = elements[:15]
    first_s, second_s = (delay_ps * 1e-12 for delay_ps in ephemeris.group_delays_ps())
    week, toe_s = week_and_second(system, ephemeris.time_ns)
    clock_ns = ephemeris.time_ns + ephemeris.clock_offset_s() * SECOND_NS
    issue, health, sent_s = ephemeris.issue, 0 if ephemeris.healthy else 1, toe_s - LEAD_S[system]
    accuracy_m = ephemeris.accuracy_cm() / 100
    rest: tuple[float, ...]
    if system == GALILEO:
        sources = 258 if ephemeris.is_fnav() else 517
        rest = (sources, week + 1024, 0, accuracy_m, health * 0o666, first_s, second_s, sent_s)
    elif system == BEIDOU:
        clock_ns -= BEIDOU_BEHIND_GPS_S * SECOND_NS
        rest = (0, week, 0, accuracy_m, health, first_s, second_s, sent_s, issue)
    else:
        rest = (1, week, 0, accuracy_m, health * 63, first_s, issue, sent_s, 0)
    orbit = (crs, delta_n, m0, cuc, e, cus, root_a, toe_s, cic, omega0, cis, i0, crc, omega, omega_dot, i_dot)
    return clock_ns, (*elements[15:], issue, *orbit, *rest)


def _glonass_values(ephemeris: GlonassEphemeris, leap_s: int) -> tuple[int, tuple[float, ...]]:
    """The reference time in UTC, and the record in kilometres (table A10)."""
    elements = [count * unit for count, unit in zip(ephemeris.elements(), GLONASS_UNITS, strict=True)]
    x, y, z = ([value / 1000 for value in elements[axis:9:3]] for axis in range(3))
    utc_ns = ephemeris.time_ns - leap_s * SECOND_NS
    sent_s = (utc_ns // SECOND_NS - 900) % WEEK_S
    return utc_ns, (
        -elements[9],
        elements[10],
        sent_s,
        *x,
        not ephemeris.healthy,
        *y,
        ephemeris.channel,
        *z,
        0,
    )

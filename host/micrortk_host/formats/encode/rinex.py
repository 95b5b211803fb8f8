"""Writes observation and navigation files of RINEX 3.04."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import chain

from micrortk.gnss.geodesy import Place, moved
from micrortk.gnss.navigation import GlonassEphemeris, KeplerEphemeris
from micrortk.gnss.observations import HALF_CYCLE, SLIP, Epoch, Observation, Station
from micrortk.gnss.signals import (
    BEIDOU,
    GALILEO,
    QZSS,
    SPEED_OF_LIGHT_MPS,
    SYSTEM_LETTERS,
    satellite_name,
    system_of,
)
from micrortk.gnss.time import BEIDOU_BEHIND_GPS_S, SECOND_NS, WEEK_S, to_calendar
from micrortk_host.errors import UserError, printable
from micrortk_host.formats.encode.schedule import LEAD_S, Schedule
from micrortk_host.formats.encode.units import GLONASS_UNITS, KEPLER_UNITS, week_and_second

EVENT_NEW_SITE, EVENT_MARK = 3, 5  # Epoch flags.
_BLANK_SIGNAL = " " * 64

_VALUE_WIDTH = 14
_TIME_STEP_NS = 100


@dataclass
class Origin:
    """What the first lines of a file say."""

    comments: Sequence[str]
    program: str = "micrortk"
    created: datetime | None = None  # In UTC.


@dataclass
class Contents:
    """What the header of observations says of the records."""

    signals: Mapping[int, Sequence[str]]  # By system.
    glonass_channels: Mapping[int, int]  # By satellite.
    first_ns: int
    last_ns: int | None = None
    interval_s: float | None = None
    glonass_biases_m: Mapping[str, float] | None = None


def observation_lines(
    epochs: Iterable[Epoch], signals: Mapping[int, Sequence[str]], schedule: Schedule, comment: str
) -> Iterator[str]:
    """`signals` lists those of each system. Where the station changes, an event record names the new one."""
    epochs = iter(epochs)
    first = next(epochs, None)
    if first is None:
        raise UserError("a RINEX file needs an epoch, and none is left to write")
    channels = {
        satellite: ephemerides[0].channel
        for satellite, ephemerides in schedule.ephemerides.items()
        if isinstance(ephemerides[0], GlonassEphemeris)
    }
    station = first.station
    yield from observation_header(Origin([comment]), station, Contents(signals, channels, first.time_ns))
    for epoch in chain([first], epochs):
        if epoch.station is not station:
            station = epoch.station
            yield from event(epoch.time_ns, EVENT_NEW_SITE, station_lines(station))
        rows: dict[int, dict[str, str]] = {}
        for observation in epoch.observations:
            rows.setdefault(observation.satellite, {})[observation.signal] = signal_columns(observation)
        yield from epoch_record(epoch.time_ns, rows, signals)


def navigation_lines(records: Iterable[object], leap_s: int, origin: Origin | str) -> Iterator[str]:
    """`origin` may be just a comment."""
    schedule = Schedule(records)
    yield from _opening("N: GNSS NAV DATA", Origin([origin]) if isinstance(origin, str) else origin)
    if schedule.klobuchar:
        system = {QZSS: "QZS", BEIDOU: "BDS"}.get(schedule.klobuchar.system, "GPS")
        for name, values in (
            (system + "A", schedule.klobuchar.alpha),
            (system + "B", schedule.klobuchar.beta),
        ):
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


def observation_header(origin: Origin, station: Station, contents: Contents) -> Iterator[str]:
    yield from _opening("OBSERVATION DATA", origin)
    yield from station_lines(station)
    yield _header("", "OBSERVER / AGENCY")
    for system, names in contents.signals.items():
        types = [f" {kind}{name}" for name in names for kind in "CLDS"]
        for at in range(0, len(types), 13):
            start = "" if at else f"{SYSTEM_LETTERS[system]}{len(types):5}"
            yield _header(f"{start:6}" + "".join(types[at : at + 13]), "SYS / # / OBS TYPES")
    if contents.interval_s:
        yield _header(f"{contents.interval_s:10.3f}", "INTERVAL")
    for time_ns, label in ((contents.first_ns, "TIME OF FIRST OBS"), (contents.last_ns, "TIME OF LAST OBS")):
        if time_ns is not None:
            parts, second = _calendar(time_ns)
            yield _header("".join(f"{part:6}" for part in parts) + f"{second:13.7f}     GPS", label)
    yield from (_header(SYSTEM_LETTERS[system], "SYS / PHASE SHIFT") for system in contents.signals)
    slots = [
        f"{satellite_name(one)} {channel:2} " for one, channel in sorted(contents.glonass_channels.items())
    ]
    for at in range(0, len(slots), 8):
        yield _header(f"{'' if at else len(slots):>3} " + "".join(slots[at : at + 8]), "GLONASS SLOT / FRQ #")
    biases_m = sorted((contents.glonass_biases_m or {}).items())
    yield _header("".join(f" C{signal} {bias_m:8.3f}" for signal, bias_m in biases_m), "GLONASS COD/PHS/BIS")
    yield _header("", "END OF HEADER")


def station_lines(station: Station) -> list[str]:
    east_m, north_m, up_m = station.antenna_offset_m
    marker_um = station.position_um or (0, 0, 0)
    if station.position_um:
        marker_um = moved(marker_um, Place(marker_um).from_enu((-east_m, -north_m, -up_m)))
    return [
        _header(station.name, "MARKER NAME"),
        _header(f"{'':20}{station.receiver:.20}", "REC # / TYPE / VERS"),
        _header(f"{'':20}{station.antenna:.20}", "ANT # / TYPE"),
        _header("".join(f"{um * 1e-6:14.4f}" for um in marker_um), "APPROX POSITION XYZ"),
        _header(f"{up_m:14.4f}{east_m:14.4f}{north_m:14.4f}", "ANTENNA: DELTA H/E/N"),
    ]


def event(time_ns: int, flag: int, lines: Sequence[str] = ()) -> list[str]:
    (year, *rest), second = _calendar(time_ns)
    return [f"> {year}{''.join(f' {part:02}' for part in rest)}{second:11.7f}  {flag}{len(lines):3}", *lines]


def epoch_record(
    time_ns: int, rows: Mapping[int, Mapping[str, str]], signals: Mapping[int, Sequence[str]]
) -> list[str]:
    """`rows` has the `signal_columns` by satellite and signal."""
    lines = [
        (
            satellite_name(satellite)
            + "".join(row.get(name, _BLANK_SIGNAL) for name in signals[system_of(satellite)])
        ).rstrip()
        for satellite, row in rows.items()
    ]
    return event(time_ns, 0, lines)


def signal_columns(observation: Observation) -> str:
    """Code, phase with its loss-of-lock bits, Doppler and strength."""
    per_m = observation.carrier_hz / SPEED_OF_LIGHT_MPS
    return (
        _value(observation.code_um, 1e-6)
        + _value(observation.phase_um, 1e-6 * per_m, observation.flags & (SLIP | HALF_CYCLE))
        + _value(observation.range_rate_mps, -per_m)
        + _value(observation.strength_dbhz, 1)
    )


def _value(measured: float | None, scale: float, flags: int = 0) -> str:
    text = "" if measured is None else f"{measured * scale:.3f}"
    if not text or len(text) > _VALUE_WIDTH or text.endswith(("nan", "inf")):
        return " " * (_VALUE_WIDTH + 2)
    return text.rjust(_VALUE_WIDTH) + f"{flags or ' '} "


def _calendar(time_ns: int) -> tuple[list[int], float]:
    # Rounded before it is split, so that no second prints as 60.
    *parts, second, nanosecond = to_calendar((time_ns + _TIME_STEP_NS // 2) // _TIME_STEP_NS * _TIME_STEP_NS)
    return parts, second + nanosecond / SECOND_NS


def _header(content: str, label: str) -> str:
    """In ASCII, since readers count bytes to find the label."""
    return f"{printable(content).encode('ascii', 'replace').decode():60.60}{label}"


def _opening(kind: str, origin: Origin) -> Iterator[str]:
    yield _header(f"{3.04:9.2f}{'':11}{kind:20}M", "RINEX VERSION / TYPE")
    created = f"{origin.created:%Y%m%d %H%M%S} UTC" if origin.created else ""
    yield _header(f"{origin.program:40}{created}", "PGM / RUN BY / DATE")
    yield from (_header(comment, "COMMENT") for comment in origin.comments)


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

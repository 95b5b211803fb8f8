"""The cause of a poor result, and its remedy. Each is given only where the input shows that it applies."""

import math
from collections import Counter

from micrortk.gnss import solution as reasons
from micrortk.gnss.signals import SYSTEM_LETTERS, system_of
from micrortk.gnss.solution import NONE
from micrortk.gnss.time import SECOND_NS
from micrortk.solve.config import Config
from micrortk_host.errors import UserError, ignore
from micrortk_host.formats import message_names
from micrortk_host.formats.inputs import Reader, is_epoch, stated_station_numbers
from micrortk_host.formats.recognition import LOG
from micrortk_host.processing.session import Session, dating
from micrortk_host.processing.session.parts import span_of
from micrortk_host.processing.session.samples import Sample
from micrortk_host.processing.summary import Summary, dropped, listing

_NOTABLE_SHARE = 0.1  # Of the epochs. Fewer may well be a receiver's start.
_LEAST_SATELLITES = 5
# Beyond what the baseline explains. A week on, every satellite is thousands of kilometres elsewhere.
_RANGES_APART_M = 50e3
_MOST_AGE_NS = 30 * SECOND_NS  # In which ranges drift apart by less than that.


def require_a_position(summary: Summary, session: Session) -> None:
    if summary.qualities.total() > summary.qualities[NONE]:
        return
    first = session.rover[0]
    counts = f"{listing(summary.unsolved)}; " if summary.unsolved else ""
    raise UserError(
        f"{first.file.name}: no epoch from {session.span}{dating.origin(first)} could be solved: "
        f"{counts}{_why_unsolved(summary, session)}"
    )


def warn_of_causes(summary: Summary, session: Session) -> None:
    notable = _NOTABLE_SHARE * summary.qualities.total()
    if summary.unsolved[reasons.NO_EPHEMERIS] > notable:
        session.warn(
            f"{summary.unsolved[reasons.NO_EPHEMERIS]} epochs have no ephemeris; {_ephemerides(session)}"
        )
    if session.uses_base and (cause := _why_no_base(summary, session, notable)):
        session.warn(cause)


def _why_unsolved(summary: Summary, session: Session) -> str:
    lacking = dropped.Dropped(session)
    if not lacking.seen:
        return _why_no_satellites(session)
    without = lacking.satellites(dropped.NO_EPHEMERIS)
    commonest = max(summary.unsolved, key=summary.unsolved.__getitem__, default=None)
    if without == set(lacking.seen) or (commonest == reasons.NO_EPHEMERIS and not without):
        return _ephemerides(session)
    if without and len(lacking.seen) - len(without) < 2 * _LEAST_SATELLITES:
        return f"there is no ephemeris for {lacking.names(without)}; add a navigation file that has them"
    if commonest == reasons.FAILED_TEST:
        option = " and --date" if session.rover[0].dated_by else ""
        return f"the measurements do not fit the orbits; check the navigation data{option}"
    config, limits = Config(**session.config_choices), []
    if config.elevation_mask_deg > Config.elevation_mask_deg:
        limits.append("--elevation-mask")
    if not set(Config.systems) <= set(config.systems):
        limits.append("--systems")
    if limits:
        return f"check {' and '.join(limits)}"
    most = max(len({one.satellite for one in sample.rover.observations}) for sample in session.samples.kept)
    return f"the receiver tracked {most} satellites at a time; check its antenna and its view of the sky"


def _why_no_satellites(session: Session) -> str:
    reader = session.readers["rover"]
    ignored = reader.ignored + Counter(reader.decoder.ignored if reader.decoder else {})
    if any("without a channel" in name for name in ignored):
        return "GLONASS needs its channel numbers; add a GLONASS navigation file"
    records = Reader(time_ns=session.span.first_ns, warn=ignore).records([session.rover[0].file])
    first = next((record for record in records if is_epoch(record) and record.observations), None)
    if first is None:
        return "every epoch is empty or damaged"
    letters = sorted({SYSTEM_LETTERS[system_of(one.satellite)] for one in first.observations})
    names = ", ".join(message_names.NAME_OF_LETTER[letter] for letter in letters)
    return f"the recording holds only {names}; choose that with --systems {''.join(letters)}"


def _ephemerides(session: Session) -> str:
    periods = session.ephemeris_periods()
    if not periods and any(file.kind == "SP3" for file in session.products):
        return "give precise orbits that cover the whole recording, or a navigation file"
    if not periods:
        return "add a navigation file of that day, as the input holds no ephemerides"
    option = ", or check --date" if session.rover[0].dated_by else ""
    return (
        f"the ephemerides cover {periods}; add a navigation file of the recording's time and systems{option}"
    )


def _why_no_base(summary: Summary, session: Session, notable: float) -> str | None:
    base = session.base[0]
    reason, count = next(iter(summary.fallen_back.most_common(1)), (None, 0))
    guessed = next((one for one in (base, session.rover[0]) if one.dated_by), None)
    if guessed and _is_of_another_time(summary, session):
        return (
            f"{base.file.name}: the base saw another sky than the rover, so it is of another week; "
            f"RTCM 3 holds no date, and that of {guessed.file.name} was a guess from {guessed.dated_by}"
        )
    if count <= notable:
        return None
    if reason == reasons.NO_BASE_POSITION:
        return f"{base.file.name}: {_why_unplaced(session)}; give the base's position with --base-pos"
    if reason == reasons.WRONG_BASE_POSITION:
        source = session.base_position.source if session.base_position else base.file.name
        remedy = "check those coordinates" if source == "--base-pos" else "give the right one with --base-pos"
        return f"the base's ranges do not fit its position from {source}; {remedy}"
    span = span_of(session.base)
    if reason == reasons.NO_BASE and not (
        span.holds(session.span.first_ns) and span.holds(session.span.last_ns)
    ):
        return f"{count} epochs have no base, which covers only {span}; add the rest of its recording"
    return None


def _why_unplaced(session: Session) -> str:
    bases = [sample.base.station for sample in session.samples.kept if sample.base]
    unplaced = {
        station.identifier for station in bases if station.protocol == "rtcm" and not station.position_um
    }
    logs = [one.file for one in session.base if one.file.kind == LOG]
    stated = set().union(*map(stated_station_numbers, logs)) if unplaced else set()
    if stated and not unplaced <= stated:
        return (
            f"the measurements are of station {min(unplaced - stated)}, "
            f"but the position in RTCM 1005/1006 is of another station number, {min(stated)}"
        )
    return "the recording does not say where the base is"


def _is_of_another_time(summary: Summary, session: Session) -> bool:
    position = session.base_position
    baseline_m = (
        math.dist(position.position_um, summary.position_um) / 1e6 if position and summary.position_um else 0
    )
    verdicts = [_ranges_apart(sample, 2 * baseline_m + _RANGES_APART_M) for sample in session.samples.kept]
    return verdicts.count(True) > verdicts.count(False)


def _ranges_apart(sample: Sample, limit_m: float) -> bool | None:
    """Two receivers' ranges differ by their clocks, and at most by the baseline. None if too few tell."""
    if not sample.base or sample.rover.time_ns - sample.base.time_ns > _MOST_AGE_NS:
        return None
    at_base = {one.satellite: one.code_um for one in sample.base.observations if one.code_um}
    at_rover = {one.satellite: one.code_um for one in sample.rover.observations if one.code_um}
    differences_um = sorted(
        at_rover[satellite] - at_base[satellite] for satellite in at_rover.keys() & at_base
    )
    if len(differences_um) < _LEAST_SATELLITES:
        return None
    return (
        differences_um[-2] - differences_um[1] > limit_m * 1e6
    )  # Less the two outermost, which may be faults.

"""What is played into a board: the bytes of a simulation or of a recording."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import dropwhile, pairwise, takewhile
from statistics import median
from typing import Any

from micrortk.gnss.signals import SYSTEM_LETTERS, system_of
from micrortk.gnss.time import SECOND_NS, to_calendar
from micrortk.protocols.context import Context
from micrortk.protocols.stream import Decoder
from micrortk.solve.config import PROFILES, Config
from micrortk_host.errors import UserError, ignore
from micrortk_host.formats.encode.bursts import Burst, as_rtcm, as_ubx
from micrortk_host.formats.encode.rtcm import ephemeris_frame
from micrortk_host.formats.encode.schedule import Schedule
from micrortk_host.formats.encode.signal_choice import SignalChoice
from micrortk_host.formats.encode.units import Ephemeris
from micrortk_host.formats.inputs import Reader, is_epoch
from micrortk_host.formats.recognition import LOG
from micrortk_host.processing.session import Session
from micrortk_host.processing.session.survey import Recording
from micrortk_host.simulator import Simulation, Truth
from micrortk_host.simulator.streams import base_bursts, rover_bursts

# Where a UBX, RTCM 3 or NovAtel frame or an NMEA sentence may begin, and so the one before may end.
_FRAME_START = re.compile(rb"(?=\xb5\x62|\xd3[\x00-\x03]|\xaa\x44\x12|\$G)")
_SAME_INSTANT_S = 0.05


@dataclass
class Playlist:
    name: str
    start_ns: int
    rover: list[Burst]
    base: list[Burst]
    choices: dict[str, Any]  # Config's keyword arguments, for the board and the PC alike.
    truth: dict[int, Truth] | None = None

    @property
    def duration_s(self) -> float:
        """To one interval after the last epoch."""
        return self._epoch_times_s()[-1] + self.interval_s

    @property
    def interval_s(self) -> float:
        times_s = self._epoch_times_s()
        return median([later - earlier for earlier, later in pairwise(times_s) if later > earlier] or [1.0])

    def _epoch_times_s(self) -> list[float]:
        return [burst.time_s for burst in self.rover if burst.tag_ns is not None]

    def in_order(self) -> list[tuple[str, Burst]]:
        """By time; of one instant, the base goes first."""
        bursts = [("base", burst) for burst in self.base] + [("rover", burst) for burst in self.rover]
        return sorted(bursts, key=lambda pair: pair[1].time_s - _SAME_INSTANT_S * (pair[0] == "base"))

    def settings(self, **further: object) -> str:
        """The settings file that makes a board solve as the PC does, with `further` keys."""
        values = {"receiver": "other", "date": "{}-{:02}-{:02}".format(*to_calendar(self.start_ns))}
        if not self.base:
            values["base_input"] = "none"
        for name, value in self.choices.items():
            if name.endswith("_um"):
                values[name.removesuffix("_um")] = " ".join(f"{part_um / 1e6:.6f}" for part_um in value)
            else:
                values[name] = f"{value:.6f}" if isinstance(value, float) else str(value)
        return "".join(f"{key} = {value}\n" for key, value in (values | further).items())


def from_simulation(simulation: Simulation, choices: dict[str, Any], warm: bool = True) -> Playlist:
    scenario = simulation.scenario
    choices = {"mode": "kinematic" if scenario.moving_base_m is None else "moving-base"} | choices
    base = list(base_bursts(simulation)) if _needs_base(choices) else []
    rover = list(rover_bursts(simulation, warm))
    if not rover:
        raise UserError("the faults leave no rover epoch to play")
    return Playlist("simulated data", scenario.start_ns, rover, base, choices, simulation.truth())


def from_session(session: Session, duration_s: float, warm: bool = True) -> Playlist:
    """A log is played byte for byte. RINEX becomes the UBX of a rover and the RTCM 3 of a base."""
    if session.products or session.config_choices.get("corrections", "none") != "none":
        raise UserError("a board takes no product or correction files; leave them out")
    start_ns, config = session.span.first_ns, Config(**session.config_choices)
    end_ns = start_ns + duration_s * SECOND_NS
    events = takewhile(lambda event: event[0] != "rover" or event[1].time_ns < end_ns, session.events())
    schedule = Schedule(record for role, record in events if role == "navigation")

    def epochs(recordings: list[Recording]) -> Iterator[Any]:
        """With the signals of a receiver that has as many bands as the board uses."""
        choice = SignalChoice(min(config.bands, PROFILES[config.profile].bands))
        records = Reader(config.systems, start_ns, _channels(schedule), warn=ignore).records(
            _files(recordings)
        )
        for epoch in filter(is_epoch, records):
            epoch.observations = choice.select(epoch)
            yield epoch

    def played(bursts: Iterable[Burst]) -> list[Burst]:
        begun = dropwhile(lambda burst: burst.time_s < -_SAME_INSTANT_S, bursts)
        return list(takewhile(lambda burst: burst.time_s < duration_s - 0.005, begun))

    if session.rover[0].file.kind == LOG:
        # Ephemerides of further files can reach the board only through the rover's own stream.
        rover = _log_bursts(
            session.rover, start_ns, schedule if session.has_further_files else Schedule(()), config.systems
        )
    else:
        rover = as_ubx(epochs(session.rover), schedule, start_ns, warm)
    base: Iterable[Burst] = ()
    if _needs_base(session.config_choices) and session.base[0].file.kind == LOG:
        base = _log_bursts(session.base, start_ns, Schedule(()), config.systems)
    elif _needs_base(session.config_choices):
        overlapping = dropwhile(
            lambda epoch: epoch.time_ns < start_ns - _SAME_INSTANT_S * SECOND_NS, epochs(session.base)
        )
        base = as_rtcm(overlapping, schedule, start_ns, 7 if config.mode == "moving-base" else 4)
    return Playlist(session.rover[0].file.name, start_ns, played(rover), played(base), session.config_choices)


def _needs_base(choices: dict[str, Any]) -> bool:
    return not choices["mode"].startswith(("single", "ppp"))


def _files(recordings: list[Recording]) -> list[Any]:
    return [recording.file for recording in recordings]


def _channels(schedule: Schedule) -> dict[int, int]:
    firsts = (ephemerides[0] for ephemerides in schedule.ephemerides.values())
    return {each.satellite: each.channel for each in firsts if hasattr(each, "channel")}


def _log_bursts(recordings: list[Recording], start_ns: int, added: Schedule, systems: str) -> Iterator[Burst]:
    """Cuts a log after each frame that completes an epoch."""
    decoder = Decoder(Context(start_ns))
    sent: dict[int, Ephemeris] = {}
    pieces: list[bytes] = []
    last_ns = 0
    for piece in _FRAME_START.split(b"".join(file.path.read_bytes() for file in _files(recordings))):
        pieces.append(piece)
        for epoch in filter(is_epoch, list(decoder.feed(piece))):
            if epoch.time_ns <= last_ns:
                continue
            last_ns, time_s = epoch.time_ns, (epoch.time_ns - start_ns) / SECOND_NS
            yield Burst(time_s, b"".join(pieces), last_ns)
            pieces = []
            news = [
                each
                for each in added.news(epoch, sent)
                if SYSTEM_LETTERS[system_of(each.satellite)] in systems
            ]
            if news:
                frames = (ephemeris_frame(each, added.leap_s(epoch.time_ns)) for each in news)
                yield Burst(time_s, b"".join(frames))

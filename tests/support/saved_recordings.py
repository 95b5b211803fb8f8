"""One simulated job in every format, and `micrortk solve` run on it."""

import csv
import functools
import math
import struct
from collections import defaultdict
from typing import NamedTuple

from micrortk.gnss.signals import SPEED_OF_LIGHT_MPS, satellite_name, system_of
from micrortk.gnss.time import to_calendar
from micrortk.numeric.binary.checksums import crc24q, fletcher
from micrortk_host import cli
from micrortk_host.formats.encode.rinex import navigation_lines, observation_lines
from micrortk_host.simulator import Scenario, Simulation
from micrortk_host.simulator.streams import base_bursts, rover_bursts
from rinex_samples import fields, header

EPOCHS = 10
DAY_NS = 86400 * 10**9


@functools.cache
def simulation(days_later=0):
    start_ns = Scenario.start_ns + days_later * DAY_NS
    return Simulation(Scenario(start_ns=start_ns, duration_s=EPOCHS, systems="GE", baseline_m=300))


@functools.cache
def contents(days_later=0):
    """By file name. The job is of Wednesday 5 June 2024, 03:05."""
    job = simulation(days_later)
    files = {"day.nav": _text(navigation_lines(job.navigation(), 18, ""))}
    for role, epochs in (("rover", list(job.rover_epochs())), ("base", list(job.base_epochs()))):
        files[f"{role}.obs"] = rinex_3(epochs)
        files[f"{role}.24o"] = _rinex_2(epochs)
    files["rover.ubx"] = b"".join(burst.data for burst in rover_bursts(job))
    files["base.rtcm3"] = b"".join(burst.data for burst in base_bursts(job))
    files["dated.rtcm3"] = b"".join(burst.data for burst in base_bursts(job, msm=7, ephemerides=True))
    return files


def rinex_3(epochs):
    signals = defaultdict(list)
    for system, signal in sorted({(system_of(one.satellite), one.signal) for one in epochs[0].observations}):
        signals[system].append(signal)
    return _text(observation_lines(epochs, signals, simulation().schedule, ""))


def _rinex_2(epochs):
    position = "".join(f"{value / 1e6:14.4f}" for value in epochs[0].station.position_um or (0, 0, 0))
    types = ("C1", "L1", "P2", "L2", "C7", "L7")
    lines = header(
        ("     2.11           OBSERVATION DATA    M (MIXED)", "RINEX VERSION / TYPE"),
        (position, "APPROX POSITION XYZ"),
        (f"{len(types):6}" + "".join(f"{name:>6}" for name in types), "# / TYPES OF OBSERV"),
    ).splitlines()
    for epoch in epochs:
        rows = defaultdict(lambda: [None] * len(types))
        for one in epoch.observations:
            place = 2 * "127".index(one.signal[0])
            cycles = one.phase_um / 1e6 * one.carrier_hz / SPEED_OF_LIGHT_MPS
            rows[satellite_name(one.satellite)][place : place + 2] = one.code_um / 1e6, cycles
        year, *date, second, nanosecond = to_calendar(epoch.time_ns)
        start = "".join(f"{value:3}" for value in (year % 100, *date)) + f"{second + nanosecond / 1e9:11.7f}"
        names = "".join(rows)
        lines.append(f"{start}  0{len(rows):3}{names[:36]}")
        lines += [" " * 32 + names[at : at + 36] for at in range(36, len(names), 36)]
        lines += [fields(*part) for values in rows.values() for part in (values[:5], values[5:])]
    return _text(lines)


def _text(lines):
    return "".join(line + "\n" for line in lines).encode()


def frames(log):
    """Of UBX and RTCM 3, with nothing between them."""
    found, start = [], 0
    while start < len(log):
        is_ubx = log[start] == 0xB5
        length = 8 + struct.unpack_from("<H", log, start + 4)[0] if is_ubx else 6 + _word(log, start + 1)
        found.append(log[start : start + length])
        start += length
    return found


def rtcm_type(frame):
    return _word(frame, 3) >> 4


def _word(data, at):
    return int.from_bytes(data[at : at + 2])


def rewritten(frame, at, data):
    """With other bytes in one place, and a checksum to match."""
    frame = frame[:at] + data + frame[at + len(data) :]
    if frame[0] == 0xB5:
        return frame[:-2] + struct.pack("<H", fletcher(frame, 2, len(frame) - 2))
    return frame[:-3] + crc24q(frame, 0, len(frame) - 3).to_bytes(3)


class Run(NamedTuple):
    status: int
    rows: list
    messages: str

    def fixed_errors_m(self):
        truth_m = [value / 1e6 for value in next(iter(simulation().truth().values())).position_um]
        fixed = (row for row in self.rows if row["quality"] == "fixed")
        return [math.dist([float(row[f"{axis}_m"]) for axis in "xyz"], truth_m) for row in fixed]

    def right_fixes(self):
        """Their number. There must be no wrong one."""
        assert self.status == 0, self.messages
        assert max(self.fixed_errors_m(), default=0) < 0.1, self.messages
        return len(self.fixed_errors_m())


def run_solve(words, capsys):
    status = cli.main(["solve", "--format", "csv", *words.split()])
    output, messages = capsys.readouterr()
    return Run(status, list(csv.DictReader(output.splitlines())), messages)

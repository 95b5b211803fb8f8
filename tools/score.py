#!/usr/bin/env python3
"""Score `micrortk solve` on real recordings, beside the best RTKLIB result on each.

    tools/score.py                        every case in cases.toml
    tools/score.py 'rtk-*' spp-esbc-day   the cases that match
    tools/score.py 'rtk-*' --share 0.85 --with '--profile pico --float32'
    tools/score.py rtk-mosaic-1m --pos FILE       score an existing ECEF .pos file

An epoch is right when it has the wanted quality and lies within `tolerance` of the
reference, and wrong when it has that quality and lies beyond `wrong_beyond`. A case holds
when right >= share * the peer's right, and wrong <= the peer's wrong + 0.2% of the epochs.
Exit status 1 if any case falls short. MICRORTK_DATA names the folder of recordings
(docs/recordings.md), and MICRORTK another command to score in place of `micrortk`.
"""

import argparse
import bisect
import datetime
import fnmatch
import functools
import math
import os
import shlex
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path
from typing import Any, NamedTuple

HERE = Path(__file__).resolve().parent
GPS_EPOCH = datetime.datetime(1980, 1, 6)
WEEK_S = 604800
SAME_EPOCH_S = 0.03
WRONG_ALLOWANCE = 0.002
TITLES = f"{'case':26} epochs  right  peer  wrong  peer   median      p95      s"

Case = dict[str, Any]


class Epoch(NamedTuple):
    time_s: float
    quality: int
    position: list[float]
    velocity: list[float]
    sigmas: list[float]  # Signed roots of the covariance: xx, yy, zz, xy, yz, zx.


class Score(NamedTuple):
    right: int
    wrong: int
    median: float
    p95: float


def read_pos(path: Path) -> list[Epoch]:
    """Read RTKLIB's ECEF layout, with either time form; a repeated epoch counts once."""
    epochs = {}
    for line in path.read_text().splitlines():
        words = line.split()
        if not words or line.startswith("%"):
            continue
        if "/" in words[0]:
            stamp = datetime.datetime.strptime(words[0] + words[1], "%Y/%m/%d%H:%M:%S.%f")
            time_s = (stamp - GPS_EPOCH).total_seconds()
        else:
            time_s = int(words[0]) * WEEK_S + float(words[1])
        values = [float(word) for word in words[2:]]
        epochs[round(time_s * 20)] = Epoch(time_s, int(values[3]), values[:3], values[13:16], values[5:11])
    return list(epochs.values())


@functools.cache
def read_reference(path: Path) -> tuple[list[float], list[list[float]]]:
    lines = [line for line in path.read_text().splitlines() if not line.startswith("#")]
    rows = [[float(cell) for cell in line.split(",")] for line in lines]
    return [row[0] * WEEK_S + row[1] for row in rows], [row[2:] for row in rows]


def error(measure: str, epoch: Epoch, reference: list[float]) -> float:
    if measure == "velocity":
        return math.dist(epoch.velocity, reference[3:] or [0, 0, 0])
    distance = math.dist(epoch.position, reference[:3])
    if measure == "3d":
        return distance
    x, y, z = reference[:3]
    up = (x, y, z / (1 - 0.00669438))
    rise = sum((p - r) * u for p, r, u in zip(epoch.position, reference[:3], up, strict=True)) / math.hypot(
        *up
    )
    return math.sqrt(max(0.0, distance**2 - rise**2))


def reference_at(case: Case, folder: Path, time_s: float) -> list[float] | None:
    if "truth" in case:
        return list(case["truth"])
    times, rows = read_reference(folder / case["reference"])
    index = bisect.bisect(times, time_s - SAME_EPOCH_S)
    return rows[index] if index < len(times) and times[index] <= time_s + SAME_EPOCH_S else None


def score(case: Case, folder: Path, epochs: list[Epoch]) -> Score:
    errors = []
    for epoch in epochs:
        if "quality" in case and epoch.quality != case["quality"]:
            continue
        if case["measure"] == "velocity" and not any(epoch.velocity):
            continue  # The layout writes zeros where there is no velocity.
        if reference := reference_at(case, folder, epoch.time_s):
            value = error(case["measure"], epoch, reference)
            errors.append(math.inf if math.isnan(value) else value)
    errors.sort()
    return Score(
        sum(value <= case["tolerance"] for value in errors),
        sum(value > case["wrong_beyond"] for value in errors),
        errors[len(errors) // 2] if errors else math.nan,
        errors[int(len(errors) * 0.95)] if errors else math.nan,
    )


def solve(case: Case, folder: Path, extra: str) -> list[Epoch]:
    with tempfile.TemporaryDirectory() as scratch:
        output = Path(scratch) / "solution.pos"
        command = [os.environ.get("MICRORTK", "micrortk"), "solve", *shlex.split(case["solve"])]
        command += [*shlex.split(extra), "--format", "pos-xyz", "-o", str(output)]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
        if done.returncode:
            raise OSError(f"exit {done.returncode}: {done.stderr.strip()[-200:]}")
        return read_pos(output)


def load_cases(path: Path) -> dict[str, Case]:
    document = tomllib.loads(path.read_text())
    kinds = tomllib.loads((HERE / "cases.toml").read_text())["kind"]
    return {name: kinds[case["kind"]] | case for name, case in document["case"].items()}


def parse_arguments(parser: argparse.ArgumentParser) -> tuple[argparse.Namespace, dict[str, Case]]:
    """Adds the arguments that choose cases, and gives those chosen."""
    parser.add_argument("patterns", nargs="*", default=["*"])
    parser.add_argument("--cases", type=Path, default=HERE / "cases.toml")
    parser.add_argument("--data", type=Path, default=os.environ.get("MICRORTK_DATA"), help="(MICRORTK_DATA)")
    parser.add_argument("--with", dest="extra", default="", help="more arguments for solve")
    args = parser.parse_args()
    if args.data is None or not args.data.is_dir():
        parser.error("set MICRORTK_DATA to the folder of recordings; see docs/recordings.md")
    cases = load_cases(args.cases)
    names = [name for name in cases if any(fnmatch.fnmatch(name, p) for p in args.patterns)]
    if not names:
        parser.error("no case matches")
    return args, {name: cases[name] for name in names}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--share", type=float, default=0.95, help="of the peer's right epochs (0.95)")
    parser.add_argument("--pos", type=Path, help="score this file instead of solving")
    args, cases = parse_arguments(parser)
    print(TITLES)
    short = []
    for name, case in cases.items():
        started = time.monotonic()
        folder = args.data / case["folder"]
        try:
            got = score(case, folder, read_pos(args.pos) if args.pos else solve(case, folder, args.extra))
        except (OSError, ValueError, IndexError) as failure:
            print(f"{name:26} failed: {failure}")
            short.append(name)
            continue
        peer = case["peer"]
        holds = got.right >= max(args.share * peer["right"], case.get("at_least", 1))
        holds &= got.wrong <= peer["wrong"] + WRONG_ALLOWANCE * case["epochs"]
        if not holds:
            short.append(name)
        print(
            f"{name:26}{case['epochs']:7}{got.right:7}{peer['right']:6}{got.wrong:7}{peer['wrong']:6}"
            f"{got.median:9.3f}{got.p95:9.3f}{time.monotonic() - started:7.1f}{'' if holds else '  short'}",
            flush=True,
        )
    print(f"{len(cases) - len(short)} of {len(cases)} hold" + (": short " + " ".join(short) if short else ""))
    return 1 if short else 0


if __name__ == "__main__":
    sys.exit(main())

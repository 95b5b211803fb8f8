#!/usr/bin/env python3
"""Switch the solver on in many simulated places, and count the starts that end in a wrong fix.

    tools/simulated_starts.py                              20 seeds of each place, with each choice of signals
    tools/simulated_starts.py 'canopy*' --seeds 100 --profile pico --signals all GPS --list

Each seed has its own site, hour, baseline and errors. A start is wrong if any of its fixes is, and otherwise
right if any fix is. The receivers' bytes are simulated once and cached, so a rerun costs only the solver.
With a full cache nothing but the firmware is imported, and PYTHONPATH may name any version of it.
"""

import argparse
import fnmatch
import functools
import hashlib
import math
import multiprocessing
import os
import pickle
import random
import statistics
import sys
from pathlib import Path
from typing import Any, NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Before numpy loads: the matrices are small.

from micrortk.gnss.solution import FIXED
from micrortk.gnss.time import from_calendar
from micrortk.solve.config import Config
from micrortk.solve.engine import Engine

ROOT = Path(__file__).resolve().parent.parent
RIGHT_WITHIN_M, WRONG_BEYOND_M = 0.10, 0.15  # As in cases.toml.
EPOCHS_A_START = 30
STANDING_INTERVAL_S, MOVING_INTERVAL_S = 3, 2

SIGNALS: dict[str, dict[str, Any]] = {
    "all": {},
    "L1": {"bands": 1},
    "GPS": {"systems": "G"},
    "GPS-L1": {"systems": "G", "bands": 1},
    "Galileo-BeiDou": {"systems": "EC"},
}


class Place(NamedTuple):
    """Each pair is a range, from which a seed draws."""

    baseline_m: tuple[float, float]
    speed_mps: float = 0.0
    density: tuple[float, float] | None = None
    height_ratio: tuple[float, float] | None = None
    gradient_ppm: tuple[float, float] | None = None  # These are at low latitudes, around noon.


PLACES = {
    "open": Place((10, 5000), speed_mps=10),
    "open-far": Place((10_000, 30_000), speed_mps=10),
    "canopy": Place((100, 3000), density=(0.7, 1.3)),
    "canopy-moving": Place((100, 3000), speed_mps=1, density=(0.5, 1.1)),
    "street": Place((1000, 5000), height_ratio=(0.4, 1.5)),
    "street-moving": Place((1000, 5000), speed_mps=8, height_ratio=(0.4, 1.5)),
    "ionosphere": Place((2000, 8000), gradient_ppm=(4, 12)),
}


class Outcome(NamedTuple):
    first_right_s: float | None
    wrong_m: float | None  # The error of the first wrong fix, at which the start ends.
    elapsed_s: float


class Turn(NamedTuple):
    """What arrives up to one rover epoch, and where the rover then is."""

    time_s: float
    base: bytes
    rover: bytes
    truth_um: tuple[int, int, int]


def draw(name: str, seed: int) -> tuple[dict[str, Any], list[str]]:
    """The keywords of a start's Scenario, and its faults as `--fault` takes them."""
    place, uniform = PLACES[name], random.Random(f"{name} {seed}").uniform
    longitude_deg = round(uniform(-180, 180))
    hour = (uniform(11, 16) - longitude_deg / 15) % 24 if place.gradient_ppm else uniform(0, 24)
    interval_s = MOVING_INTERVAL_S if place.speed_mps else STANDING_INTERVAL_S
    choices = {
        "seed": random.Random(f"{name} {seed} errors").getrandbits(32),
        "start_ns": from_calendar(2024, 6, 1 + seed % 28, 0, round(hour * 60)),
        "duration_s": EPOCHS_A_START * interval_s,
        "rate_hz": 1 / interval_s,
        "base_rate_hz": 1 / interval_s,
        "latitude_deg": round(uniform(-25, 25) if place.gradient_ppm else uniform(-45, 62)),
        "longitude_deg": longitude_deg,
        "path": "drive" if place.speed_mps else "stand",
        "speed_mps": place.speed_mps,
        "baseline_m": round(uniform(*place.baseline_m)),
        "bands": "L1L5" if seed % 4 == 3 else "L1L2",
    }
    if place.gradient_ppm:
        choices |= {"ionosphere": 2.5, "ionosphere_gradient_ppm": round(uniform(*place.gradient_ppm), 1)}
    faults = [f"canopy@0,density={uniform(*place.density):.2f}"] if place.density else []
    if place.height_ratio:
        faults.append(
            f"street@0,height_ratio={uniform(*place.height_ratio):.2f},heading_deg={uniform(0, 180):.0f}"
        )
    return choices, faults


def simulate(choices: dict[str, Any], faults: list[str]) -> list[Turn]:
    from micrortk_host.simulator import Scenario, Simulation
    from micrortk_host.simulator.options import parse_fault
    from micrortk_host.simulator.streams import base_bursts, rover_bursts

    simulation = Simulation(Scenario(**choices, faults=list(map(parse_fault, faults))))
    truth, turns, pending = simulation.truth(), [], b""
    bases = {burst.tag_ns: burst.data for burst in base_bursts(simulation, ephemerides=True)}
    for burst in rover_bursts(simulation, warm=False):
        pending += burst.data
        if burst.tag_ns:
            turns.append(Turn(burst.time_s, bases[burst.tag_ns], pending, truth[burst.tag_ns].position_um))
            pending = b""
    return turns


@functools.cache
def simulator_digest() -> str:
    sources = sorted((ROOT / "host/micrortk_host/simulator").rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


def cached_turns(cache: Path, choices: dict[str, Any], faults: list[str]) -> list[Turn]:
    path = cache / hashlib.sha256(repr((simulator_digest(), choices, faults)).encode()).hexdigest()[:24]
    if not path.exists():
        cache.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_bytes(pickle.dumps(list(map(tuple, simulate(choices, faults)))))
        draft.replace(path)
    return [Turn(*turn) for turn in pickle.loads(path.read_bytes())]


def start(turns: list[Turn], config: Config, time_ns: int) -> Outcome:
    engine, first_right_s = Engine(config, time_ns), None
    for turn in turns:
        engine.feed_base(turn.base)
        for solution in engine.feed_rover(turn.rover):
            if solution.quality == FIXED and solution.position_um:
                error_m = math.dist(solution.position_um, turn.truth_um) * 1e-6
                if error_m > WRONG_BEYOND_M:
                    return Outcome(first_right_s, error_m, turn.time_s)
                if error_m <= RIGHT_WITHIN_M and first_right_s is None:
                    first_right_s = turn.time_s
    return Outcome(first_right_s, None, turns[-1].time_s)


def starts(arguments: argparse.Namespace, name: str, seed: int) -> dict[tuple[str, str], Outcome]:
    """By profile and choice of signals."""
    choices, faults = draw(name, seed)
    turns = cached_turns(arguments.cache, choices, faults)
    return {
        (profile, label): start(turns, Config(profile=profile, **SIGNALS[label]), choices["start_ns"])
        for profile in arguments.profile
        for label in arguments.signals
    }


def row(heading: str, outcomes: list[Outcome]) -> str:
    errors_m = [one.wrong_m for one in outcomes if one.wrong_m]
    waits_s = [one.first_right_s for one in outcomes if one.first_right_s is not None and not one.wrong_m]
    counts = f"{len(outcomes):7}{len(waits_s):7}{len(errors_m):7}{sum(each > 0.5 for each in errors_m):8}"
    return f"{heading:42}{counts}" + (f"{statistics.median(waits_s):10.0f}" if waits_s else "")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    add = parser.add_argument
    add("patterns", nargs="*", default=["*"], metavar="PLACE", help=", ".join(PLACES))
    add("--seeds", type=int, default=20, metavar="COUNT", help="of each place (%(default)s)")
    add("--first-seed", type=int, default=0, metavar="N", help="to test on seeds that were not tuned on")
    add("--profile", nargs="+", default=["host"], metavar="NAME", help="(host)")
    add("--signals", nargs="+", default=list(SIGNALS), choices=SIGNALS, help="(each in turn)")
    add("--jobs", type=int, default=1, metavar="COUNT", help="processes (%(default)s)")
    add("--cache", type=Path, default=ROOT / "build/simulated_starts", metavar="FOLDER")
    add("--list", action="store_true", help="name each wrong start")
    arguments = parser.parse_args()
    names = [name for name in PLACES if any(fnmatch.fnmatch(name, each) for each in arguments.patterns)]
    if not names or min(arguments.seeds, arguments.jobs) < 1:
        parser.error(f"give a place out of {', '.join(PLACES)}, and counts above zero")

    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    print(f"{'place':16}{'profile':10}{'signals':16} starts  right  wrong > 0.5 m  median s")
    everything: list[Outcome] = []
    with multiprocessing.Pool(arguments.jobs) as pool:
        for name in names:
            results = pool.map(functools.partial(starts, arguments, name), seeds)
            for profile, label in results[0]:
                outcomes = [result[profile, label] for result in results]
                everything += outcomes
                print(row(f"{name:16}{profile:10}{label}", outcomes), flush=True)
                for seed, one in zip(seeds, outcomes, strict=True):
                    if arguments.list and one.wrong_m:
                        print(f"    seed {seed}: {one.wrong_m:.2f} m off after {one.elapsed_s:g} s")
    print(row("in all", everything))
    return 0


if __name__ == "__main__":
    sys.exit(main())

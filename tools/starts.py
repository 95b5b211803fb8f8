#!/usr/bin/env python3
"""Switch the solver on many times in each recording, and count the starts that end in a wrong fix.

    tools/starts.py                             every short-baseline case in cases.toml
    tools/starts.py 'hard-*' --with '--profile pico'

One run through a recording is one start, and says little about a risk of 1%. Here `micrortk solve
--restart-every SECONDS` starts afresh at each whole multiple of that many seconds of GPS time, with
all signals and with the fewer that a cheap receiver or a poor sky would leave. A start is wrong if
any of its fixes is, and otherwise fixed if any is right. Exit status 1 beyond the limits,
or if a run fails.
"""

import argparse
import itertools
import statistics
import sys
from pathlib import Path

import score

SIGNALS = {
    "all": "",
    "one band": "--bands 1",
    "GPS": "--systems G",
    "GPS, one band": "--systems G --bands 1",
    "Galileo, BeiDou": "--systems EC",
}
EPOCHS_A_START = 20
SHORTEST_START_S = 60
TAG_SLACK_S = 0.05  # As `solve` allows for a receiver's clock.


def start_length_s(case: score.Case) -> int:
    return max(SHORTEST_START_S, EPOCHS_A_START * int(case.get("interval_s", 1)))


def outcomes(case: score.Case, folder: Path, epochs: list[score.Epoch]) -> list[tuple[str, float]]:
    """For each start that has a reference: "wrong", "fixed" or "open", and the seconds to a fix."""
    length_s, found = start_length_s(case), []
    any_quality = {key: value for key, value in case.items() if key != "quality"} | {"tolerance": 1e9}
    for _, group in itertools.groupby(epochs, lambda epoch: (epoch.time_s + TAG_SLACK_S) // length_s):
        start = list(group)
        if score.score(any_quality, folder, start).right < EPOCHS_A_START // 2:
            continue
        whole = score.score(case, folder, start)
        first = next((one for one in start if score.score(case, folder, [one]).right), None)
        outcome = "wrong" if whole.wrong else "fixed" if first else "open"
        found.append((outcome, first.time_s - start[0].time_s if first else 0.0))
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--most-wrong", type=int, default=0, metavar="STARTS")
    parser.add_argument("--least-fixed", type=int, default=1, metavar="STARTS")
    args, cases = score.parse_arguments(parser)

    print(f"{'case':26}{'signals':18}{'starts':>7}{'fixed':>7}{'wrong':>7}{'median s':>10}")
    total: list[str] = []
    failures = 0
    for name, case in cases.items():
        if case["kind"] != "fix":
            continue
        folder = args.data / case["folder"]
        for label in case.get("signals", SIGNALS):
            extra = f"{args.extra} {SIGNALS[label]} --restart-every {start_length_s(case)}"
            try:
                found = outcomes(case, folder, score.solve(case, folder, extra))
            except OSError as failure:
                print(f"{name:26}{label:18} failed: {failure}")
                failures += 1
                continue
            kinds = [kind for kind, _ in found]
            waits = [wait_s for kind, wait_s in found if kind == "fixed"]
            median = f"{statistics.median(waits):10.0f}" if waits else ""
            counts = f"{len(kinds):7}{len(waits):7}{kinds.count('wrong'):7}"
            print(f"{name:26}{label:18}{counts}{median}", flush=True)
            total += kinds
    fixed, wrong = total.count("fixed"), total.count("wrong")
    print(f"{len(total)} starts: {fixed} fixed, {wrong} wrong; {failures} runs failed")
    return int(wrong > args.most_wrong or fixed < args.least_fixed or failures > 0)


if __name__ == "__main__":
    sys.exit(main())

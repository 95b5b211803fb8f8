#!/usr/bin/env python3
"""For each recording and quality, the share of epochs whose stated 95% ellipsoid holds the truth.

    tools/stated_accuracy.py
    tools/stated_accuracy.py 'hard-*' --with '--profile pico'

Moving RTK cases are left out, as their references are RTKLIB's own fixes, and so is PPP.
Exit status 1 if a quality's share over all cases is under 90%.
"""

import argparse
import sys

import numpy as np
import score

QUALITIES = {5: "single", 2: "float", 1: "fixed"}  # As a .pos file numbers them.
CHI_SQUARE_95_OF_THREE = 7.815
LEAST_SHARE = 0.9


def is_inside(epoch: score.Epoch, truth: list[float]) -> bool:
    xx, yy, zz, xy, yz, zx = (sigma * abs(sigma) for sigma in epoch.sigmas)
    error = np.subtract(epoch.position, truth[:3])
    covariance = np.array([[xx, xy, zx], [xy, yy, yz], [zx, yz, zz]])
    return bool(0 <= error @ np.linalg.solve(covariance, error) < CHI_SQUARE_95_OF_THREE)


def row(name: str, found: dict[int, list[bool]]) -> str:
    cells = [f"{np.mean(inside):.0%} of {len(inside)}" if inside else "" for inside in found.values()]
    return f"{name:26}" + "".join(f"{cell:>16}" for cell in cells)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    args, cases = score.parse_arguments(parser)
    print(f"{'case':26}" + "".join(f"{name:>16}" for name in QUALITIES.values()))
    total: dict[int, list[bool]] = {quality: [] for quality in QUALITIES}
    for name, case in cases.items():
        if name.startswith(("ppp-", "vel-")) or not ("truth" in case or name.startswith("spp-")):
            continue
        folder = args.data / case["folder"]
        found: dict[int, list[bool]] = {quality: [] for quality in QUALITIES}
        for epoch in score.solve(case, folder, args.extra):
            truth = score.reference_at(case, folder, epoch.time_s)
            if truth and epoch.quality in QUALITIES:
                found[epoch.quality].append(is_inside(epoch, truth))
                total[epoch.quality].append(found[epoch.quality][-1])
        print(row(name, found), flush=True)
    print(row("all", total))
    return int(any(inside and np.mean(inside) < LEAST_SHARE for inside in total.values()))


if __name__ == "__main__":
    sys.exit(main())

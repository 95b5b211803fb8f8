"""What a trial came to, in numbers, and whether those keep to their limits."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from math import dist
from typing import Any

import numpy as np

from micrortk.gnss.solution import FIXED
from micrortk_host.checking.hil.answers import as_gga_tells
from micrortk_host.checking.hil.comparison import Comparison
from micrortk_host.checking.hil.playlist import Playlist
from micrortk_host.checking.hil.targets import Trial

Figures = dict[str, Any]  # What a target or a source cannot tell is None.


@dataclass(frozen=True)
class Limit:
    option: str  # Starts with --max or --min.
    figure: str
    default: float | None
    text: str


LIMITS = (
    Limit("--max-difference", "difference_m.p99", 0.02, "metres from the PC at the 99th percentile"),
    Limit("--min-agreement", "same_quality_percent", 95, "percent of answers with the PC's quality"),
    Limit("--max-error", "fixed_error_m.max", 0.1, "metres from the truth on any fixed epoch"),
    Limit("--max-unanswered", "unanswered_epochs", 0, "epochs"),
    Limit("--max-lost-bytes", "lost_bytes", 0, "bytes"),
    Limit("--max-lost-frames", "lost_frames", 0, "frames that were sent whole and arrived damaged"),
    Limit("--max-faults", "faults", 0, "exceptions that the board's loop caught"),
    Limit("--min-fixed", "fixed_percent", None, "percent of epochs"),
    Limit("--min-satellites", "satellites.median", None, "satellites used in a position, in the median"),
    Limit("--max-first-fix", "fix_after_ephemerides_s", None, "seconds from the first position to a fix"),
    Limit("--max-latency", "latency_ms.p99", None, "milliseconds at the 99th percentile"),
    Limit("--max-load", "load_percent", None, "percent, over the second half"),
    Limit("--max-heap", "live_heap_bytes", None, "bytes"),
)


def measure(playlist: Playlist, trial: Trial, comparison: Comparison) -> Figures:
    pairs = comparison.pairs
    answered = [(pair.board, pair.computer) for pair in pairs if pair.board and pair.computer]
    alike = [
        (board, computer) for board, computer in answered if board.quality == as_gga_tells(computer.quality)
    ]
    positions = {board.tag_ns: board.position_um for board, _ in answered if board.position_um}
    fixed = [board.tag_ns for board, _ in answered if board.quality == FIXED]
    first_position_s, first_fix_s = (
        round((min(tags_ns) - playlist.start_ns) / 1e9, 3) if tags_ns else None
        for tags_ns in (positions, fixed)
    )
    truth = playlist.truth or {}
    errors_m = {
        tag_ns: truth[tag_ns].error_m(at_um) for tag_ns, at_um in positions.items() if tag_ns in truth
    }
    # A moving base knows its own place only to metres, so a fix says nothing of the rover's.
    exact = [] if playlist.choices["mode"] == "moving-base" else fixed
    statuses = trial.statuses
    last = statuses[-1] if statuses else {}
    free_bytes = [status["free_heap"] for status in statuses if status.get("free_heap") is not None]
    return {
        "source": playlist.name,
        "duration_s": round(playlist.duration_s, 3),
        "epochs": len(pairs),
        "unanswered_epochs": len(pairs) - len(answered),
        "positions": len(positions),
        "fixed_percent": _percent(len(fixed), len(pairs)),
        "first_position_s": first_position_s,
        "first_fix_s": first_fix_s,
        "fix_after_ephemerides_s": first_fix_s and round(first_fix_s - (first_position_s or 0), 3),
        "satellites": _spread((len(board.satellites) for board, _ in answered if board.position_um), 1),
        "same_quality_percent": _percent(len(alike), len(answered)),
        "difference_m": _spread(
            (dist(a.position_um, b.position_um) * 1e-6 for a, b in alike if a.position_um and b.position_um),
            4,
        ),
        "error_m": _spread(errors_m.values(), 4),
        "fixed_error_m": _spread((errors_m[tag_ns] for tag_ns in exact if tag_ns in errors_m), 4),
        "latency_ms": _spread((pair.latency_ms for pair in pairs if pair.latency_ms is not None), 1),
        "first_half_load_percent": statuses[0].get("load_percent") if len(statuses) > 1 else None,
        "load_percent": last.get("load_percent"),
        "live_heap_bytes": max(filter(None, (status.get("live_heap") for status in statuses)), default=None),
        "free_heap_bytes": min(free_bytes, default=None),
        "lost_bytes": None if trial.lost_bytes is None else trial.lost_bytes + last.get("lost_output", 0),
        "lost_frames": max(0, last["dropped_frames"] - comparison.damaged_frames)
        if "dropped_frames" in last
        else None,
        "faults": last.get("faults"),
        "last_fault": last.get("last_fault"),
        "cpu_mhz": trial.cpu_mhz,
        "receiver_set_up_s": trial.set_up_s,
    }


def failures(figures: Figures, given: Mapping[str, float | None]) -> Iterator[str]:
    """`given` holds the user's limits by option. One of those also fails where its figure is unknown."""
    if not figures["positions"]:
        yield "the board gave no position"
    if figures["free_heap_bytes"] == 0:
        yield "the board ran out of memory"
    if None in (figures["receiver_set_up_s"] or ()):
        yield "the board did not set the receiver up each time that it was switched on"
    for limit in LIMITS:
        name, _, part = limit.figure.partition(".")
        value = figures[name] and figures[name][part] if part else figures[name]
        chosen = given.get(limit.option)
        bound = limit.default if chosen is None else chosen
        if value is None:
            if chosen is not None:
                yield f"{limit.figure} has no value, so {limit.option} {chosen:g} is not met"
        elif bound is not None and (value > bound if limit.option.startswith("--max") else value < bound):
            yield f"{limit.figure} is {value:g}, past {limit.option} {bound:g}"


def table(figures: Figures) -> dict[str, str]:
    def show(name: str, layout: str = "{:g}", scale: float = 1) -> str:
        value = figures[name]
        if isinstance(value, dict):
            median, p99, most = (layout.format(value[part] * scale) for part in ("median", "p99", "max"))
            return f"median {median}, 99% {p99}, maximum {most}"
        return "-" if value is None else layout.format(value * scale)

    satellites = figures["satellites"]
    emulated = {"clock": show("cpu_mhz", "{:g} MHz")} if figures["cpu_mhz"] else {}
    if set_up_s := figures["receiver_set_up_s"]:
        emulated["receiver set up"] = ", ".join("never" if at is None else f"at {at:g} s" for at in set_up_s)
    return {
        "played": f"{figures['source']}, {show('duration_s')} s",
        **emulated,
        "epochs": f"{show('epochs')}, unanswered {show('unanswered_epochs')}",
        "fixed": show("fixed_percent", "{:g}%"),
        "first position": show("first_position_s", "{:g} s"),
        "first fix": show("fix_after_ephemerides_s", "{:g} s after that"),
        "satellites used": f"median {satellites['median']:g}, least {satellites['min']:g}"
        if satellites
        else "-",
        "quality as the PC's": show("same_quality_percent", "{:g}%"),
        "difference from the PC": show("difference_m", "{:.1f} mm", 1000),
        "error of all positions": show("error_m", "{:.3f} m"),
        "error when fixed": show("fixed_error_m", "{:.1f} mm", 1000),
        "latency": show("latency_ms", "{:.1f} ms"),
        "load, first half": show("first_half_load_percent", "{:g}%"),
        "load, second half": show("load_percent", "{:g}%"),
        "heap in bytes": f"live {show('live_heap_bytes', '{}')}, free {show('free_heap_bytes', '{}')}",
        "lost": f"bytes {show('lost_bytes')}, frames {show('lost_frames')}",
        "faults": f"{show('faults')} {figures['last_fault'] or ''}".strip(),
    }


def _percent(count: int, total: int) -> float | None:
    return round(100 * count / total, 1) if total else None


def _spread(values: Iterable[float], decimals: int) -> dict[str, float] | None:
    listed = list(values)
    if not listed:
        return None
    percentiles = np.percentile(listed, (0, 50, 99, 100)).round(decimals).tolist()
    return dict(zip(("min", "median", "p99", "max"), percentiles, strict=True))

"""What a run came to, in a few lines."""

from collections import Counter
from collections.abc import Iterator

from micrortk.gnss.solution import FIXED, NONE, QUALITY_NAMES, Solution
from micrortk_host.processing.session.survey import Span

_MOST_NAMES = 12


class Summary:
    def __init__(self) -> None:
        self.qualities: Counter[int] = Counter()
        self.unsolved: Counter[str] = Counter()
        self.fallen_back: Counter[str] = Counter()
        self.position_um: tuple[int, int, int] | None = None  # The latest.
        self._first_ns: int | None = None
        self._last_ns = 0
        self._first_fix_ns: int | None = None

    def add(self, solution: Solution) -> None:
        self._last_ns, quality = solution.tag_ns, solution.quality
        if self._first_ns is None:
            self._first_ns = solution.tag_ns
        self.qualities[quality] += 1
        if quality == NONE:
            self.unsolved[solution.reason or "no reason given"] += 1
            return
        self.position_um = solution.position_um
        if solution.reason:
            self.fallen_back[solution.reason] += 1
        if quality == FIXED and self._first_fix_ns is None:
            self._first_fix_ns = solution.tag_ns

    def lines(self) -> Iterator[str]:
        total, span = self.qualities.total(), Span(self._first_ns or 0, self._last_ns)
        yield f"{total} epochs, {span} GPS time"
        for quality, count in sorted(self.qualities.items(), key=lambda item: (item[0] == NONE, item[0])):
            line = f"  {QUALITY_NAMES[quality]:<7}{count:7d} {100 * count / total:5.1f}%"
            if quality == FIXED and self._first_fix_ns is not None:
                line += f"  first after {(self._first_fix_ns - span.first_ns) / 1e9:.1f} s"
            yield line + (f"  {listing(self.unsolved)}" if quality == NONE else "")
        if self.fallen_back:
            yield f"  fell back to a single position: {listing(self.fallen_back)}"


def listing(counts: Counter[str]) -> str:
    shown = ", ".join(f"{name} ({count})" for name, count in counts.most_common(_MOST_NAMES))
    return shown + (f" and {len(counts) - _MOST_NAMES} more" if len(counts) > _MOST_NAMES else "")

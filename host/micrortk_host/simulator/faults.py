"""What can be made to go wrong, and when. Times are seconds from the scenario's start.

A fault that takes a count of `satellites` strikes the highest ones, on which a solver leans most.
"""

from dataclasses import dataclass
from typing import Literal

Receiver = Literal["rover", "base"]

_TO_THE_END_S = 7 * 86400.0


@dataclass(frozen=True)
class Fault:
    start_s: float
    duration_s: float = 0.0
    receiver: Receiver = "rover"

    def __post_init__(self) -> None:
        if self.receiver not in ("rover", "base"):
            raise ValueError("receiver must be rover or base")
        for name in ("duration_s", "satellites", "delay_s", "share", "baseline_m", "half_cycle_s"):
            if getattr(self, name, 0) < 0:
                raise ValueError(f"{name} cannot be negative")
        for name, highest in (("density", 3), ("height_ratio", 100)):
            if not 0 <= getattr(self, name, 0) <= highest:
                raise ValueError(f"{name} must be from 0 to {highest}")
        if abs(getattr(self, "step_s", 0)) > 0.02:
            raise ValueError("step_s must be within 0.02")

    @property
    def end_s(self) -> float:
        return self.start_s + self.duration_s

    def lasts_at(self, time_s: float) -> bool:
        return self.start_s <= time_s < self.end_s


@dataclass(frozen=True)
class Slip(Fault):
    """The phase gains whole cycles on each satellite's first band, or on all of them."""

    satellites: int = 1
    cycles: int = 1
    flagged: bool = True
    all_bands: bool = False


@dataclass(frozen=True)
class Outlier(Fault):
    """The first band is off by these amounts, and on each further satellite by -1.3 times the last."""

    duration_s: float = 5.0
    satellites: int = 1
    code_m: float = 30.0
    phase_m: float = 0.0
    range_rate_mps: float = 0.0


@dataclass(frozen=True)
class BlockedSky(Fault):
    """Satellites below an elevation are lost. They return with new ambiguities, some half a cycle off."""

    duration_s: float = 5.0
    below_deg: float = 90.0
    half_cycle_s: float = 2.0  # How long the signals that carry data bits stay flagged afterwards.


@dataclass(frozen=True)
class Canopy(Fault):
    """Trees weaken the signals, and add errors of metres to codes and centimetres to phases, for minutes."""

    duration_s: float = _TO_THE_END_S
    density: float = 1.0  # Times the loss in a measured forest.


@dataclass(frozen=True)
class Street(Fault):
    """Buildings on both sides hide satellites, some of which still arrive by a reflection."""

    duration_s: float = _TO_THE_END_S
    height_ratio: float = 1.2  # The buildings' usual height over their distance; this is Hong Kong's.
    heading_deg: float = 0.0  # The street's direction.


@dataclass(frozen=True)
class ClockJump(Fault):
    """The receiver steps its clock. Some receivers keep their phase running through that."""

    step_s: float = 0.001
    phase_too: bool = True


@dataclass(frozen=True)
class LinkOutage(Fault):
    """Nothing that the receiver sends arrives."""

    duration_s: float = 10.0
    receiver: Receiver = "base"


@dataclass(frozen=True)
class Latency(Fault):
    """What the receiver sends arrives late, and in order."""

    duration_s: float = 10.0
    receiver: Receiver = "base"
    delay_s: float = 3.0


@dataclass(frozen=True)
class CorruptBytes(Fault):
    """A share of the bytes on the wire is changed, dropped or doubled. Records are not affected."""

    duration_s: float = 5.0
    share: float = 0.001


@dataclass(frozen=True)
class BaseChange(Fault):
    """Another station takes over, north-west of the start, with its own identifier and ambiguities."""

    receiver: Receiver = "base"
    baseline_m: float = 2000.0


FAULTS: dict[str, type[Fault]] = {
    "slip": Slip,
    "outlier": Outlier,
    "blocked-sky": BlockedSky,
    "canopy": Canopy,
    "street": Street,
    "clock-jump": ClockJump,
    "link-outage": LinkOutage,
    "latency": Latency,
    "corrupt-bytes": CorruptBytes,
    "base-change": BaseChange,
}

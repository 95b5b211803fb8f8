"""A simulation as bytes, after the faults of each link."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from micrortk_host.formats.encode.bursts import Burst, as_rtcm, as_ubx
from micrortk_host.simulator.faults import CorruptBytes
from micrortk_host.simulator.link import corrupted, delivered
from micrortk_host.simulator.simulation import Simulation


def rover_bursts(simulation: Simulation, warm: bool = True) -> Iterator[Burst]:
    """UBX. Unless `warm`, the ephemerides come only at the pace of the satellites' own messages."""
    bursts = as_ubx(simulation.rover_epochs(), simulation.schedule, simulation.scenario.start_ns, warm)
    return _sent(simulation, "rover", bursts)


def base_bursts(simulation: Simulation, msm: int | None = None, ephemerides: bool = False) -> Iterator[Burst]:
    """RTCM 3: by default MSM4, but MSM7 from a moving base, for its Doppler."""
    msm = msm or (4 if simulation.scenario.moving_base_m is None else 7)
    start_ns = simulation.scenario.start_ns
    return _sent(
        simulation, "base", as_rtcm(simulation.base_epochs(), simulation.schedule, start_ns, msm, ephemerides)
    )


def _sent(simulation: Simulation, receiver: str, bursts: Iterable[Burst]) -> Iterator[Burst]:
    faults = simulation.faults(receiver)
    random = np.random.default_rng([simulation.scenario.seed, 4, receiver == "base"])
    for arrival_s, burst in delivered(((burst.time_s, burst) for burst in bursts), faults):
        share = sum(
            each.share for each in faults if isinstance(each, CorruptBytes) and each.lasts_at(burst.time_s)
        )
        yield replace(
            burst, time_s=arrival_s, data=corrupted(burst.data, share, random) if share else burst.data
        )

"""A GNSS simulator with known truth. It shares no orbit or range code with the core that it tests.

simulation = Simulation(Scenario(duration_s=30, path="drive", faults=(Slip(20, flagged=False),)))
for kind, record in simulation.events(): ...
"""

from micrortk_host.simulator.faults import (
    BaseChange,
    BlockedSky,
    Canopy,
    ClockJump,
    CorruptBytes,
    Fault,
    Latency,
    LinkOutage,
    Outlier,
    Slip,
    Street,
)
from micrortk_host.simulator.scenario import Scenario
from micrortk_host.simulator.simulation import Simulation
from micrortk_host.simulator.truth import Truth

__all__ = [
    "BaseChange",
    "BlockedSky",
    "Canopy",
    "ClockJump",
    "CorruptBytes",
    "Fault",
    "Latency",
    "LinkOutage",
    "Outlier",
    "Scenario",
    "Simulation",
    "Slip",
    "Street",
    "Truth",
]

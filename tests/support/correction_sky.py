"""A simulated sky whose broadcast ephemerides are wrong by metres, for corrections to put right."""

import random

import numpy as np

from icd_orbits import as_source, evaluate
from micrortk.gnss.navigation import KeplerEphemeris
from micrortk.models.orbits.broadcast import BroadcastOrbits
from micrortk_host.simulator import Scenario, Simulation


def packed(*fields):
    """Pairs of width and value, as bytes padded with zeros."""
    bits = "".join(format(value % (1 << width), f"0{width}b") for width, value in fields)
    bits += "0" * (-len(bits) % 8)
    return int(bits, 2).to_bytes(len(bits) // 8)


def altered(ephemeris, issue=None, shift_s=0, healthy=True, fnav=False, **steps):
    """A copy with some steps added to `m0`, `i0`, `root_a` or `af0`."""
    elements = list(ephemeris.elements())
    for name, step in steps.items():
        elements[{"root_a": 0, "m0": 2, "i0": 4, "af0": 15}[name]] += step
    issue = ephemeris.issue if issue is None else issue
    start = ephemeris.satellite, issue, ephemeris.time_ns + shift_s * 10**9, ephemeris.clock_offset_s()
    return KeplerEphemeris(*start, elements, ephemeris.group_delays_ps(), 200, healthy, fnav)


class SpoiledSky:
    def __init__(self, **choices):
        quiet = dict.fromkeys(("noise", "multipath", "ionosphere", "troposphere", "orbit_error"), 0.0)
        simulation = Simulation(Scenario(**quiet | choices))
        self.epochs, self.truth = list(simulation.rover_epochs()), simulation.truth()
        self.start_ns = simulation.scenario.start_ns
        seen = {observation.satellite for epoch in self.epochs for observation in epoch.observations}
        self.true = {one: simulation.schedule.current(one, self.start_ns) for one in sorted(seen)}
        generator = random.Random(1)
        limits = {"root_a": 150, "m0": 100, "i0": 100, "af0": 300}  # Up to 3 to 5 m each.
        self.broadcast = {
            satellite: altered(
                true, **{name: generator.randint(-size, size) for name, size in limits.items()}
            )
            for satellite, true in self.true.items()
        }

    def lack_m(self, satellite, time_ns):
        """True minus broadcast: x, y, z and the clock, then their rates."""
        return evaluate(self.true[satellite], time_ns) - evaluate(self.broadcast[satellite], time_ns)

    def sight(self, satellite, epoch):
        line = evaluate(self.true[satellite], epoch.time_ns)[:3]
        line -= np.array(self.truth[epoch.time_ns].position_um) * 1e-6
        return line / np.linalg.norm(line)

    def group_delay_m(self, observation):
        orbits = BroadcastOrbits()
        orbits.add(self.true[observation.satellite])
        return orbits.code_bias_m(observation, self.start_ns)

    def script(self, choices, steps):
        """For any interpreter. `steps` holds a line of source to run before each epoch."""
        lines = [_HEAD % choices]
        lines += [f"engine.add_navigation({as_source(one)})" for one in self.broadcast.values()]
        for epoch, step in zip(self.epochs, steps, strict=True):
            rows = [tuple(vars(observation).values()) for observation in epoch.observations]
            lines += [step, f"solve({epoch.time_ns}, {rows})"]
        return "\n".join(lines) + "\n"

    def errors_m(self, rows):
        """The quality and the error of each solution that a script has left in `rows`."""
        assert len(rows) == len(self.epochs)
        return [(quality, self.truth[tag_ns].error_m(position_um)) for tag_ns, quality, *position_um in rows]


_HEAD = """
from micrortk.gnss.navigation import KeplerEphemeris
from micrortk.gnss.observations import Epoch, Observation, Station
from micrortk.gnss.sbas import SbasMessage
from micrortk.solve.config import Config
from micrortk.solve.engine import Engine
engine, station, rows = Engine(Config(troposphere="off", **%r)), Station(), []
def solve(time_ns, observations):
    solution = engine.add_rover(Epoch(time_ns, [Observation(*row) for row in observations], station))
    rows.append((time_ns, solution.quality) + solution.position_um)
"""


def rows_here(script):
    variables = {}
    exec(script, variables)
    return variables["rows"]


def rows_on(interpreter, script):
    output = interpreter.run(script + "for row in rows: print(*row)")
    return [tuple(map(int, line.split())) for line in output.splitlines()]

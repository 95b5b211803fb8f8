"""Short simulations, changed at will and fed to the engine as records."""

import copy
import importlib
from functools import cache

import numpy as np

from micrortk.gnss.observations import Epoch
from micrortk.gnss.solution import FIXED
from micrortk_host import float32
from micrortk_host.simulator import Simulation

FIX_WITHIN_M = 0.10
CHI_SQUARE_95_OF_THREE = 7.815


def matrix(covariance):
    xx, yy, zz, xy, yz, zx = covariance
    return np.array([[xx, xy, zx], [xy, yy, yz], [zx, yz, zz]])


def squared_sigmas(error, covariance):
    return error @ np.linalg.solve(matrix(covariance), error)


@cache
def _simulated(scenario):
    simulation = Simulation(scenario)
    return list(simulation.events()), simulation.truth()


def events(scenario):
    """(kind, seconds from the start, record); the epochs are copies, for a test to change."""
    result = []
    for kind, record in _simulated(scenario)[0]:
        if kind == "navigation":
            result.append((kind, None, record))
        else:
            epoch = Epoch(record.time_ns, [copy.copy(one) for one in record.observations], record.station)
            result.append((kind, (record.time_ns - scenario.start_ns) / 1e9, epoch))
    return result


def epochs(stream, receiver, start_s=0, end_s=np.inf):
    return [epoch for kind, time_s, epoch in stream if kind == receiver and start_s <= time_s < end_s]


def observations(stream, receiver, start_s=0, end_s=np.inf):
    return [one for epoch in epochs(stream, receiver, start_s, end_s) for one in epoch.observations]


def strongest(stream, count):
    """The satellites on which a solver leans most."""
    ranked = sorted(epochs(stream, "rover")[0].observations, key=lambda one: -one.strength_dbhz)
    return list(dict.fromkeys(one.satellite for one in ranked))[:count]


def add_cycles(observation, cycles):
    observation.phase_um += round(cycles * 299792458e6 / observation.carrier_hz)


class Run:
    """`watch(engine, solution)` is called after each answer."""

    def __init__(self, scenario, stream=None, bits=64, watch=None, **choices):
        arrays = choices.get("profile", "host") == "host"
        load = importlib.import_module if bits == 64 else lambda name: float32.load(name, arrays)
        config = load("micrortk.solve.config").Config(**choices)
        self.engine = engine = load("micrortk.solve.engine").Engine(config)
        self.solutions = []

        def keep(solution):
            if solution:
                self.solutions.append(solution)
                if watch:
                    watch(engine, solution)

        for kind, _, record in events(scenario) if stream is None else stream:
            keep(getattr(engine, "add_" + kind)(record if bits == 64 else float32.narrow(record)))
        keep(engine.stop_waiting())
        self.truths = [_simulated(scenario)[1].get(one.tag_ns) for one in self.solutions]
        self.times_s = np.array([(one.tag_ns - scenario.start_ns) / 1e9 for one in self.solutions])
        self.qualities = np.array([one.quality for one in self.solutions])
        self.fixed = self.qualities == FIXED
        self.errors_m = np.array(
            [truth.error_m(one.position_um) if truth and one.position_um else np.nan for one, truth in self]
        )

    def __iter__(self):
        return zip(self.solutions, self.truths, strict=True)

    def __repr__(self):
        """One letter for each epoch. F: fixed, f: float, X: a wrong fix."""
        wrong = self.fixed & (self.errors_m > FIX_WITHIN_M)
        return "".join("X" if bad else ".FfsDSP"[one] for one, bad in zip(self.qualities, wrong, strict=True))

    def share_within_stated_bound(self):
        return np.mean(
            [
                squared_sigmas(np.subtract(one.position_um, truth.position_um) * 1e-6, one.covariance_m2)
                < CHI_SQUARE_95_OF_THREE
                for one, truth in self
                if one.position_um
            ]
        )

    def assert_no_wrong_fix(self):
        assert "X" not in repr(self), f"{self} {self.errors_m[self.fixed].max():.3f} m"

    def assert_fixed_from(self, start_s):
        self.assert_no_wrong_fix()
        due = self.fixed[self.times_s >= start_s]
        assert len(due) and due.all(), repr(self)

#!/usr/bin/env python3
"""Fuzz the SBAS and SSR decoders, and the models behind them, with atheris.

    tools/fuzz/corrections.py -max_total_time=60 -max_len=1000

The first byte chooses the service. Only an SSR message may be refused, and only with ValueError.
"""

import math
import sys

import atheris

with atheris.instrument_imports(include=["micrortk"]):
    from micrortk.gnss.geodesy import Place, to_ecef
    from micrortk.gnss.navigation import KeplerEphemeris
    from micrortk.gnss.observations import Epoch, Observation, Station
    from micrortk.gnss.sbas import SbasMessage
    from micrortk.gnss.signals import SBAS, satellite_id
    from micrortk.gnss.time import SECOND_NS, WEEK_S
    from micrortk.protocols.context import Context
    from micrortk.protocols.rtcm.ssr import decode
    from micrortk.solve.config import Config
    from micrortk.solve.models import Models

NOW_NS = 2300 * WEEK_S * SECOND_NS
GEO = satellite_id(SBAS, 20)
# Issue 0 at second 0 of the week, which the fuzzer soon finds.
EPHEMERIS = KeplerEphemeris(1, 0, NOW_NS, 0, [5153 << 19, 1 << 26, 0, 0, 6 * 10**8] + [0] * 13, (0, 0), 200)
OBSERVATIONS = [
    Observation(satellite, "1C", 1575420000, 2 * 10**13, None, None, 40) for satellite in (1, GEO)
]


def feed(data: bytes) -> None:
    if len(data) < 3:
        return
    models = Models(Config(corrections="sbas" if data[0] & 1 else "ssr", systems="GRECJS"))
    models.broadcast.add(EPHEMERIS)
    if data[0] & 1:
        for start in range(3, len(data), 32):
            models.corrections.add(SbasMessage(GEO, NOW_NS, data[start : start + 32]))
    else:
        for payload in data[3:].split(b"\xd3\xd3"):
            try:
                records = list(decode(memoryview(payload), Context(NOW_NS)))
            except ValueError:
                continue
            for record in records:
                models.corrections.add(record)
    place = Place(to_ecef((data[1] * 180 // 255 - 90) * 10**9, data[2] * 1411764705, 0))
    models.corrections.prepare(Epoch(NOW_NS, OBSERVATIONS, Station()), place)
    # One satellite never suffices, so switch the corrections on by hand.
    models.corrections.active = True
    if data[0] & 1 and models.corrections._channels:
        models.corrections._channel = models.corrections._channels[GEO]
    for observation in OBSERVATIONS:
        state = models.orbits.state(observation.satellite, NOW_NS)
        assert state is None or 0 < state.variance_m2 < math.inf
        assert abs(models.orbits.code_bias_m(observation, NOW_NS)) < 100
    assert models.ionosphere and 0 <= models.ionosphere.delay(NOW_NS, place, 1.0, 0.5)[0] < math.inf


if __name__ == "__main__":
    atheris.Setup(sys.argv, feed)
    atheris.Fuzz()

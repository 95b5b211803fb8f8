"""Puts arbitrary text among sound products and uses every model, for the property test and the fuzzer."""

import math

import product_samples as samples
from micrortk.gnss.geodesy import Place, to_ecef
from micrortk.gnss.observations import Observation, Station
from micrortk.solve.config import Config
from micrortk_host.errors import UserError
from micrortk_host.formats.products import recognise

SOUND = samples.one_of_each()
PLACE = Place(to_ecef(50870000000, 340000000, 76000000))


def probe(data):
    """The models' answers, all finite; None if the text is no product or is refused with a UserError."""
    kind = recognise(data)
    if kind is None:
        return None
    texts = [data.decode("latin-1"), *([] if kind == "SP3" else [SOUND["SP3"]])]
    try:
        models, _ = samples.install(*texts, config=Config(mode="ppp-static"))
    except UserError:
        return None
    time_ns, station = samples.at(3610), Station(antenna="TEST_ANT        SCIS")
    observation = Observation(1, "1C", 1575420000, None, None, None, None)
    state = models.orbits.state(1, time_ns)
    values = [
        *((*state.position_um, *state.velocity_mps, state.clock_um, state.variance_m2) if state else ()),
        models.orbits.code_bias_m(observation, time_ns),
        models.orbits.phase_bias_m(observation, time_ns) or 0.0,
        *models.ionosphere.delay(time_ns, PLACE, 1.0, 0.5),
        *models.site.displacement_m(station, time_ns, PLACE),
        models.site.antenna_m(station, observation, 1.0, 0.5),
    ]
    if hasattr(models.orbits, "antenna_m"):
        values.append(models.orbits.antenna_m(observation, time_ns, (0.1, 0.1, 0.99)))
    assert all(map(math.isfinite, values))
    return values

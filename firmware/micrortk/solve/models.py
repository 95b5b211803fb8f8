"""The models that an engine works with. Replace any of them before the first epoch."""

from micrortk.models.atmosphere.ionosphere import Klobuchar
from micrortk.models.atmosphere.troposphere import Saastamoinen
from micrortk.models.orbits.broadcast import BroadcastOrbits
from micrortk.solve.config import Config

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from micrortk.models.interfaces import Ionosphere, Orbits, Site, Troposphere


class Models:
    def __init__(self, config: Config) -> None:
        self.broadcast = BroadcastOrbits(
            config.capacities().ephemerides, config.systems, config.capacities().satellites + 1
        )
        self.klobuchar = Klobuchar()
        self.orbits: Orbits = self.broadcast
        self.ionosphere: Ionosphere | None = None if config.ionosphere == "off" else self.klobuchar
        self.troposphere: Troposphere | None = None if config.troposphere == "off" else Saastamoinen()
        self.site: Site | None = None
        self.corrections: Any = None  # SBAS or SSR: takes their records, and names the quality they give.
        if config.troposphere == "hopfield":
            from micrortk.models.atmosphere.hopfield import Hopfield

            self.troposphere = Hopfield()
        if config.corrections != "none":
            from micrortk.models.corrections.choice import install

            install(self, config)

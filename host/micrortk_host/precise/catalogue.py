"""All the product files of one run, and what follows from those that are missing."""

from functools import cache
from typing import Any, TextIO

from micrortk.solve.config import Config
from micrortk_host.errors import UserError, Warn
from micrortk_host.formats.products.antex import read_antex
from micrortk_host.formats.products.bias_files import Bias, read_bias_sinex, read_dcb
from micrortk_host.formats.products.blq import LoadingBlock, read_blq
from micrortk_host.formats.products.clock import ClockFile, read_clock
from micrortk_host.formats.products.erp import read_erp
from micrortk_host.formats.products.ionex import IonexFile, read_ionex
from micrortk_host.formats.products.ngs import read_ngs
from micrortk_host.formats.products.sp3 import Sp3File, read_sp3
from micrortk_host.formats.rinex.text import Lines
from micrortk_host.precise.antennas import Antennas
from micrortk_host.precise.biases import Biases
from micrortk_host.precise.earth.troposphere import GlobalTroposphere
from micrortk_host.precise.ionosphere import MappedIonosphere
from micrortk_host.precise.orbits import ProductOrbits
from micrortk_host.precise.phase_centres import PhaseCentreOrbits
from micrortk_host.precise.site import ProductSite


class Catalogue:
    def __init__(self, systems: str, warn: Warn) -> None:
        self._systems = systems
        self._warn = cache(warn)  # Each message once.
        self.orbits: list[Sp3File] = []
        self.clocks: list[ClockFile] = []
        self.maps: list[IonexFile] = []
        self.biases: list[Bias] = []
        self.loading: list[LoadingBlock] = []
        self.poles: dict[float, tuple[float, float]] = {}
        self.antennas = Antennas(self._warn)

    def read(self, kind: str, stream: TextIO, name: str) -> None:
        lines = Lines(stream, name, self._warn)
        match kind:
            case "SP3":
                if (orbits := read_sp3(lines, self._systems)).positions_m:
                    self.orbits.append(orbits)
                else:
                    self._warn(f"{name} is not used: it has no orbit of the systems {self._systems}")
            case "clock":
                if (clocks := read_clock(lines, self._systems)).clocks_s:
                    self.clocks.append(clocks)
                else:
                    self._warn(f"{name} is not used: it has no clock of the systems {self._systems}")
            case "ANTEX":
                self.antennas.antex += read_antex(lines)
            case "NGS":
                self.antennas.ngs += read_ngs(lines)
            case "IONEX":
                self.maps.append(read_ionex(lines))
                self.biases += self.maps[-1].biases
            case "Bias-SINEX":
                self.biases += read_bias_sinex(lines)
            case "DCB":
                self.biases += read_dcb(lines)
            case "BLQ":
                self.loading += read_blq(lines)
            case "ERP":
                self.poles |= read_erp(lines)
            case _:
                raise ValueError(f"no product is called {kind}")
        lines.report_total()

    def install(self, models: Any, config: Config) -> None:
        self._install_orbits(models, config)
        if self.maps and config.ionosphere == "broadcast":
            models.ionosphere = MappedIonosphere(self.maps, models.ionosphere, self._warn)
        is_ppp = config.mode.startswith("ppp")
        # Outside PPP an antenna matters only against the base's, and only a given file shows that intent.
        antennas = self.antennas if is_ppp or self.antennas.antex or self.antennas.ngs else None
        models.site = ProductSite(antennas, self.loading, self.poles, self._warn)
        if is_ppp:
            if config.troposphere == "saastamoinen":
                models.troposphere = GlobalTroposphere()
            self._name_what_ppp_lacks(config)

    def _install_orbits(self, models: Any, config: Config) -> None:
        is_streamed = config.corrections.startswith("ssr")
        if self.clocks and not self.orbits:
            raise UserError(
                "a clock file is of no use without its orbits; add the SP3 file of the same product"
            )
        if self.orbits and config.corrections != "none":
            raise UserError(
                "SP3 files and streamed corrections both replace the broadcast orbits; choose one"
            )
        if self.orbits or (self.biases and not is_streamed):
            biases = Biases(self.biases)
            models.orbits = ProductOrbits(self.orbits, self.clocks, biases, models.orbits, self._warn)
            # Against a base, a satellite's biases cancel.
            models.orbits.names_missing_biases = config.mode == "single" or config.mode.startswith("ppp")
        elif self.biases:
            self._warn("the bias files are not used: the SSR stream's clocks go with its own biases")
        if not self.orbits and config.corrections != "ssr-mass-centre":
            return
        if self.antennas.has_satellites():
            models.orbits = PhaseCentreOrbits(models.orbits, self.antennas, self._warn)
        else:
            self._warn(
                "no satellite antennas, so ranges go to the centres of mass: single positions can be off by "
                "1 m and PPP by 20 cm; add the ANTEX file that the orbits were made with"
            )

    def _name_what_ppp_lacks(self, config: Config) -> None:
        if not self.orbits and not config.corrections.startswith("ssr"):
            raise UserError(
                "PPP needs precise orbits and clocks; add SP3 and clock files, or SSR corrections"
            )
        if self.orbits and not self.clocks:
            self._warn("no clock file: between the SP3's epochs the clocks are off by several centimetres")
        if not self.loading:
            self._warn("no BLQ file: no ocean loading, up to 5 cm near a coast")
        if not self.poles:
            self._warn("no ERP file: no pole tide, up to 2 cm in height")
        has_phase_biases = any(bias.observable[0] == "L" for bias in self.biases)
        has_wide_lanes = any(file.wide_lane_cycles for file in self.clocks)
        if config.resolution != "off" and not (has_phase_biases or has_wide_lanes):
            self._warn("no phase biases and no integer clocks: the ambiguities stay float")

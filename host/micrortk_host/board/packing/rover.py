"""What packing must know of the rover: who calls it from outside, and which of its parts load together."""

import functools
import gc
import shutil
from pathlib import Path

from micrortk_host.board.packing import pack

# Besides main.py: what `micrortk hil` starts, and what `micrortk deploy` checks.
_CALLED_BY_THE_PC = """
from micrortk.models.earth.geoid import separation_mm
from micrortk.rover.link import serve
from micrortk.rover.startup import read_settings
"""

TOGETHER = [
    # In every mode and with every protocol.
    "gnss.navigation numeric.binary.bits protocols.stream protocols.navigation.subframes "
    "protocols.navigation.fields protocols.lock_times rover.loop solve.engine",
    "solve.rtk.base.station solve.rtk.modes.kinematic solve.rtk.solver",
    "protocols.rtcm.decoder protocols.rtcm.msm",  # Few bases send anything older.
]

# The ways into code that a running rover needs only now and then: a page takes a Pico 13 ms or more to load.
PAGES = {
    "constructors": """
        models.orbits.broadcast:BroadcastOrbits.__init__ protocols.rtcm.decoder:RtcmDecoder.__init__
        protocols.stream:Decoder.__init__ protocols.ubx.decoder:UbxDecoder.__init__ rover.loop:Rover.__init__
        solve.config:Config.__init__ solve.satellites.lines_of_sight:LinesOfSight.__init__
        solve.single.solver:SinglePoint.__init__
    """,
    "ephemerides": """
        models.orbits.stores.newest:Newest.add protocols.navigation.fields:kepler_from
        protocols.navigation.fields:read_fields protocols.navigation.lnav:_ionosphere_and_utc
        protocols.navigation.beidou_d1_d2:_ephemeris protocols.navigation.glonass_strings:_ephemeris
        protocols.navigation.inav:_ephemeris
    """,
}


def pack_rover(package: Path, paths: list[Path], main: Path, folder: Path) -> list[Path]:
    """Writes the files `paths` of `package`, packed, into `folder`, and returns the paths that are there."""
    paths = [path for path in paths if path.stem != "__init__"]  # A packed rover needs none.
    modules = {
        ".".join(("micrortk", *path.with_suffix("").parts)): path for path in paths if path.suffix == ".py"
    }
    sources = tuple((name, (package / path).read_text(encoding="utf-8")) for name, path in modules.items())
    packed = _pack(sources, main.read_text(encoding="utf-8") + _CALLED_BY_THE_PC)
    copied = [path for path in paths if path not in modules.values()]
    homes = {name: Path(*name.split(".")[1:]).with_suffix(".py") for name in packed}
    written = [*copied, *homes.values()]
    for path in written:
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
    for path in copied:
        shutil.copyfile(package / path, folder / path)
    for name, source in packed.items():
        (folder / homes[name]).write_text(source, encoding="utf-8")
    return written


@functools.lru_cache(1)
def _pack(sources: tuple[tuple[str, str], ...], outside: str) -> dict[str, str]:
    together = [{f"micrortk.{name}" for name in names.split()} for names in TOGETHER]
    pages = {
        f"micrortk.pages.{page}": {f"micrortk.{name}" for name in names.split()}
        for page, names in PAGES.items()
    }
    gc.disable()  # The trees have no cycles, and searching them for some takes a quarter of the time.
    try:
        return pack(dict(sources), outside, together, pages)
    finally:
        gc.enable()

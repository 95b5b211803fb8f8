"""micrortk: starts the rover at power-up. Ctrl-C stops it; Enter prints a status line."""

import gc

gc.threshold(8192)  # type: ignore[attr-defined]  # Or the garbage of loading spreads the code over the heap.

from micrortk.rover import hardware, startup  # noqa: E402
from micrortk.rover.modules import forget  # noqa: E402

try:
    rover, panel = startup.start(startup.read_settings("settings.ini"))
except ValueError as error:
    startup.complain("settings.ini: %s" % error)

del startup
forget(
    "board",
    "micrortk.rover.cpu.clock",
    "micrortk.rover.cpu.viper_flash",
    "micrortk.rover.startup",
    "micrortk.rover.settings",
    "micrortk.rover.assembly",
)
gc.threshold(32768)  # type: ignore[attr-defined]  # Until the loop has had time for a collection of its own.
hardware.run(rover, panel)

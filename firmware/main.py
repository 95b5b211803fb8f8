"""micrortk: starts the rover at power-up. Ctrl-C stops it; Enter prints a status line."""

from micrortk.rover import collector, hardware, startup
from micrortk.rover.modules import forget

try:
    rover, panel = startup.start(startup.read_settings("settings.ini"))
except ValueError as error:
    hardware.complain("settings.ini: %s" % error, startup.default_led())

del startup
forget(
    "board",
    "micrortk.rover.cpu",
    "micrortk.rover.startup",
    "micrortk.rover.settings",
    "micrortk.rover.assembly",
)
collector.call(hardware.run, rover, panel)

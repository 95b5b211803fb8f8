"""For freezing micrortk into a MicroPython image of your own; see docs/boards.md.

It lists the modules of package.json, which leaves out the interfaces that only type checkers read.
"""

import json
import sys

with open("package.json") as listing:  # MicroPython's tools run a manifest in its own folder.
    names = [name for name, _ in json.load(listing)["urls"] if name.endswith(".py")]

# MicroPython 1.28 aligns frozen ARMv6-M code to two bytes, and it then reads its 32-bit constants from the
# wrong place. So an RP2040 gets only the plain twins of the machine code.
if any("-march=armv6m" in word for word in sys.argv):
    names = [name for name in names if "/viper_" not in name]

freeze("firmware", names, opt=3)  # noqa: F821

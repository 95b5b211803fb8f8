"""For freezing micrortk into a MicroPython image of your own; see docs/boards.md.

It lists the modules of package.json, which leaves out the interfaces that only type checkers read.
"""

import json

with open("package.json") as listing:  # MicroPython's tools run a manifest in its own folder.
    names = [name.removeprefix("micrortk/") for name, _ in json.load(listing)["urls"]]

package("micrortk", [name for name in names if name.endswith(".py")], base_path="firmware", opt=3)  # noqa: F821

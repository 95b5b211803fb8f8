"""Moves bundles to the top of the package, and imports them relatively.

MicroPython keeps the name of each module that loaded code may import, the path of each that is loaded,
and an object for each folder on the way.
"""

import ast
from collections.abc import Mapping

from micrortk_host.board.packing import trees


def flatten(bundles: Mapping[str, ast.Module], fixed: set[str]) -> dict[str, ast.Module]:
    """Those in `fixed` stay where they are. A string that names another in full follows it."""
    taken = {name.split(".")[1] for name in fixed}
    moved = {}
    for name in bundles:
        if name not in fixed:
            _, *parts = name.split(".")
            stems = ("_".join(parts[-count:]) for count in range(1, len(parts) + 1))
            moved[name] = next((stem for stem in stems if stem not in taken), f"{parts[-1]}{len(taken)}")
            taken.add(moved[name])
    homes = {name: f"{name.partition('.')[0]}.{stem}" for name, stem in moved.items()}
    for name, tree in bundles.items():
        for node in trees.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module and node.module in moved:
                node.module, node.level = moved[node.module], homes.get(name, name).count(".")
            elif isinstance(node, ast.Constant) and isinstance(node.value, str):
                node.value = homes.get(node.value, node.value)
    return {homes.get(name, name): tree for name, tree in bundles.items()}

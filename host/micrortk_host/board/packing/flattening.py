"""Moves bundles to the top of the package, and imports them relatively.

MicroPython keeps the name of each module that loaded code may import, and the path of each that is loaded.
"""

import ast
from collections import Counter
from collections.abc import Mapping


def flatten(bundles: Mapping[str, ast.Module], pinned: set[str]) -> dict[str, ast.Module]:
    """A bundle stays where it is if it is pinned, or if another bundle or a folder has its last name."""
    folders = {part for name in bundles for part in name.split(".")[1:-1]}
    stems = {name: name.rpartition(".")[2] for name in bundles}
    counts = Counter([*stems.values(), *folders])
    moved = {name: stem for name, stem in stems.items() if name not in pinned and counts[stem] == 1}
    flat = {}
    for name, tree in bundles.items():
        home = f"{name.partition('.')[0]}.{moved[name]}" if name in moved else name
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module and node.module in moved:
                node.module, node.level = moved[node.module], home.count(".")
        flat[home] = tree
    return flat

"""Rewrites the firmware so that it takes less of a board's heap, and does just the same.

MicroPython keeps in RAM every name, every module's globals and a table of each module's names. So
constants are inlined, unused code is dropped, modules that load together are joined, and names
and paths are shortened. The result is Python source again, which mpy-cross compiles.
"""

import ast
import re
from collections.abc import Mapping

from micrortk_host.board.packing import (
    bundles,
    constants,
    flattening,
    names,
    rendering,
    reserved,
    stripping,
    symbols,
    unused,
)
from micrortk_host.board.packing.symbols import PackingError

__all__ = ["PackingError", "pack"]


def pack(sources: Mapping[str, str], outside: str, together: list[set[str]]) -> dict[str, str]:
    """The packed sources, by dotted module name. A joined module has none, and the others may have moved.

    `outside` is the code that uses the package and is not packed itself: what that imports and names
    stays in place. Each set in `together` holds modules that only ever load with each other, and the
    first those that always load.
    """
    modules = {name: stripping.strip(ast.parse(source, name)) for name, source in sources.items()}
    outside_tree = ast.parse(outside)
    kept = reserved.find(modules, outside_tree)
    pinned = reserved.pinned_modules(modules, outside_tree)
    spoken = reserved.spoken_words(modules, outside_tree)

    symbols.qualify(modules, kept.arguments)
    exported = {
        symbol
        for module in pinned
        for symbol in symbols.defined(modules[module])
        if symbols.name_of(symbol) in spoken or re.search(r"\.viper_\w+$", module)
    }
    constants.inline(modules)
    unused.drop(modules, exported, kept.attributes)
    joined = bundles.join(modules, pinned, together)
    names.shorten(joined, kept, exported)
    return {name: rendering.render(tree) for name, tree in flattening.flatten(joined, pinned).items()}

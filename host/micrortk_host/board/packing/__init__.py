"""Rewrites the firmware so that it takes less of a board's heap, and does just the same.

MicroPython keeps in RAM every name, every module's globals and a table of each module's names. So
constants and functions are inlined, unused code is dropped, modules that load together are joined,
and names and paths are shortened. The result is Python source again, which mpy-cross compiles.
"""

import ast
from collections.abc import Mapping

from micrortk_host.board.packing import hoisting, rendering, reserved, symbols, trees
from micrortk_host.board.packing.steps import (
    attributes,
    bundles,
    constants,
    flattening,
    frames,
    inlining,
    moving,
    names,
    paging,
    stripping,
    unused,
)
from micrortk_host.board.packing.symbols import PackingError

__all__ = ["PackingError", "pack"]


def pack(
    sources: Mapping[str, str], outside: str, together: list[set[str]], pages: paging.Pages
) -> dict[str, str]:
    """The packed sources, by dotted module name. A joined module has none, and the others may have moved.

    `outside` is the code that uses the package and is not packed itself: what that imports and names
    stays in place. Each set in `together` holds modules that only ever load with each other, and the
    first those that always load. `pages` names the functions that stay in flash.
    """
    modules = {name: stripping.strip(ast.parse(source, name)) for name, source in sources.items()}
    outside_tree = ast.parse(outside)
    kept = reserved.find(modules, outside_tree)
    fixed = reserved.fixed_modules(modules, outside_tree)
    entries = fixed | reserved.named_modules(modules)
    # Machine code has files of its own too, so that a board which cannot load it loses nothing else.
    pinned = entries | {name for name in modules if ".viper_" in name}
    transient = reserved.forgotten_modules(modules, outside_tree)
    spoken = kept.words | reserved.outside_names(outside_tree)

    symbols.qualify(modules, kept.arguments)
    exported = {
        symbol
        for module in entries
        for symbol in symbols.defined(modules[module])
        if symbols.name_of(symbol) in spoken
    }
    constants.inline(modules)
    holders = attributes.find_holders(modules, kept.attributes)
    twins = paging.split(modules, pages)
    unused.drop(modules, exported, kept.attributes)
    stored = hoisting.stored_attributes(trees.walk(*modules.values()))
    visible = exported | {"." + name for name in kept.attributes}
    joined = bundles.join(modules, pinned, together)
    moving.move(joined, visible, transient, twins)
    inlining.inline(joined, visible, stored, transient)
    frames.share(joined)
    bundles.link(joined)
    names.shorten(joined, kept, exported, holders)
    return {name: rendering.render(tree) for name, tree in flattening.flatten(joined, fixed).items()}

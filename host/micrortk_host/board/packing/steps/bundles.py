"""Joins the modules that always load together, so that they share their globals and their table of names.

A module loads when an entry does that needs it: one that is pinned or imported late. Modules needed
by the very same entries make a bundle, so nothing loads sooner than it would have, or stays longer.
"""

import ast
from collections import defaultdict
from collections.abc import Iterable, Mapping

from micrortk_host.board.packing import symbols, trees
from micrortk_host.board.packing.symbols import LateImport, PackingError, module_of

# MicroPython seeks a builtin among the globals first, and in a large, full table that takes long.
_FEW_GLOBALS = 30
_FREQUENT_BUILTINS = {
    *("abs", "all", "any", "divmod", "enumerate", "float", "hasattr", "int", "isinstance", "len"),
    *("list", "max", "memoryview", "min", "range", "round", "sorted", "sum", "tuple", "zip"),
}


def join(
    modules: Mapping[str, ast.Module], pinned: set[str], together: list[set[str]]
) -> dict[str, ast.Module]:
    """The bundles, each named after its last module. They lack their imports until `link`."""
    needs = {
        name: sorted({module_of(symbol) for symbol in symbols.needed(tree)} - {name})
        for name, tree in modules.items()
    }
    importers: dict[str, set[str]] = defaultdict(set)
    for name, tree in modules.items():
        for symbol in _late_symbols(tree):
            importers[module_of(symbol)].add(name)
    groups = [group & modules.keys() for group in together]
    groups += [{entry} for entry in sorted((pinned | importers.keys()).difference(*together))]

    loaders: dict[str, set[int]] = defaultdict(set)  # The groups that need each module, in running order.
    for number, group in enumerate(groups):
        # A part of a group in `together` brings the rest of it along.
        needed = _in_order(sorted(group), needs)
        companions = [
            each for other in groups[1 : len(together)] if other & set(needed) for each in sorted(other)
        ]
        for name in _in_order([*companions, *needed], needs):
            loaders[name].add(number)

    def comes_after(number: int, name: str) -> bool:
        """Whoever imports this group late has loaded the module already."""
        others = loaders[name] - {number}
        askers = [asker for entry in groups[number] for asker in importers[entry]]
        return not groups[number] & pinned and all(loaders.get(asker, {number}) <= others for asker in askers)

    members: dict[frozenset[int], list[str]] = defaultdict(list)
    for name, numbers in loaders.items():
        firsts = {0} if 0 in numbers else {number for number in numbers if not comes_after(number, name)}
        members[frozenset(firsts or numbers)].append(name)
    for names in members.values():
        for name in pinned.intersection(names[:-1]):
            raise PackingError(name, f"it needs a file of its own, but always loads with {names[-1]}")
    return {
        names[-1]: ast.Module([statement for name in names for statement in modules[name].body], [])
        for names in members.values()
    }


def link(bundles: Mapping[str, ast.Module]) -> None:
    """Gives each bundle its imports."""
    homes = symbols.homes(bundles)
    for name, tree in bundles.items():
        foreign: dict[str, ast.stmt] = {}
        for statement in symbols.foreign_imports(tree, tree):
            bound = next(symbols.bindings(trees.walk(statement)))
            if ast.dump(foreign.setdefault(bound, statement)) != ast.dump(statement):
                raise PackingError(name, f"its bundle imports two different things as {bound}")
        tree.body = [each for each in tree.body if not isinstance(each, ast.Import | ast.ImportFrom)]
        _resolve_late_imports(tree, name, homes)
        used = symbols.loaded(tree)
        head = list(foreign.values())
        wanted = sorted(symbol for symbol in used if homes.get(symbol, name) != name)
        for home in sorted({homes[symbol] for symbol in wanted}):
            aliases = [ast.alias(symbol, symbol) for symbol in wanted if homes[symbol] == home]
            head.append(ast.ImportFrom(home, aliases, 0))
        if len(tree.body) + len(wanted) > _FEW_GLOBALS:
            head += [trees.assign(each, trees.load(each)) for each in sorted(used & _FREQUENT_BUILTINS)]
        tree.body[:0] = head


def _late_symbols(tree: ast.Module) -> set[str]:
    imports = (node for node in trees.walk(tree) if isinstance(node, LateImport))
    return {symbol for node in imports for symbol in symbols.loaded(node)}


def _in_order(names: Iterable[str], needs: Mapping[str, list[str]]) -> list[str]:
    """With all that they need, each after its needs."""
    order: dict[str, None] = {}

    def visit(name: str, path: tuple[str, ...]) -> None:
        if name in path:
            raise PackingError(name, f"it and {path[-1]} import each other")
        if name not in order:
            for needed in needs[name]:
                visit(needed, (*path, name))
            order[name] = None

    for name in names:
        visit(name, ())
    return list(order)


def _resolve_late_imports(node: ast.AST, bundle: str, homes: Mapping[str, str]) -> None:
    for block in trees.blocks(node):
        for index, statement in enumerate(block):
            match statement:
                case LateImport(targets=[ast.Name(target)], value=ast.Name(symbol) as value):
                    if homes.get(symbol, bundle) == bundle:
                        block[index] = trees.assign(target, value)
                    else:
                        block[index] = ast.ImportFrom(homes[symbol], [ast.alias(symbol, target)], 0)
                case _:
                    _resolve_late_imports(statement, bundle, homes)

"""Joins the modules that always load together, so that they share their globals and their table of names.

A module loads when an entry does that needs it: one that is pinned or imported late. Modules needed
by the very same entries make a bundle, so nothing loads sooner than it would have, or stays longer.
"""

import ast
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

from micrortk_host.board.packing import symbols
from micrortk_host.board.packing.symbols import LateImport, PackingError, module_of, name_of

_MOST_CONSTANTS = 52  # In one file; more would overflow the stack that `rover.collector` tells of.

# MicroPython seeks a builtin among the globals first, and in a large, full table that takes long.
_FREQUENT_BUILTINS = {
    *("abs", "all", "any", "divmod", "enumerate", "float", "hasattr", "int", "isinstance", "len"),
    *("list", "max", "memoryview", "min", "range", "round", "sorted", "sum", "tuple", "zip"),
}


def join(
    modules: Mapping[str, ast.Module], pinned: set[str], together: list[set[str]]
) -> dict[str, ast.Module]:
    """The bundles, each named after its last module. Those of `together` come first."""
    needs = {name: _needs(name, tree) for name, tree in modules.items()}
    importers: dict[str, set[str]] = defaultdict(set)
    for name, tree in modules.items():
        for symbol in _late_symbols(tree):
            importers[module_of(symbol)].add(name)
    groups = [group & modules.keys() for group in together]
    groups += [{entry} for entry in sorted((pinned | importers.keys()).difference(*together))]

    loaders: dict[str, set[int]] = defaultdict(set)  # The groups that need each module, in running order.
    for number, group in enumerate(groups):
        for name in _in_order(sorted(group), needs):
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
    parts = [part for names in members.values() for part in _split(names, modules)]
    homes = {name: names[-1] for names in parts for name in names}
    for name in pinned:
        if homes[name] != name:
            raise PackingError(name, f"it needs a file of its own, but always loads with {homes[name]}")
    return {names[-1]: _bundle([modules[name] for name in names], names[-1], homes) for names in parts}


def _split(names: list[str], modules: Mapping[str, ast.Module]) -> list[list[str]]:
    parts: list[list[str]] = [[]]
    constants: set[str] = set()
    for name in names:
        own = set(_heap_constants(modules[name]))
        if parts[-1] and len(constants | own) > _MOST_CONSTANTS:
            parts.append([])
            constants = set()
        parts[-1].append(name)
        constants |= own
    return parts


def _heap_constants(node: ast.AST) -> Iterator[str]:
    match node:
        case ast.Constant(str(text)) if len(text) <= 10:  # MicroPython makes a name of it.
            pass
        case ast.Constant(int(number)) if abs(number) < 1 << 30:
            pass
        case ast.Constant(value) if value is not None:
            yield repr(value)
        case ast.Tuple([_, *_] as items) if all(isinstance(item, ast.Constant) for item in items):
            yield ast.unparse(node)
        case _:
            for child in ast.iter_child_nodes(node):
                yield from _heap_constants(child)


def _needs(name: str, tree: ast.Module) -> list[str]:
    late = {id(node.value) for node in ast.walk(tree) if isinstance(node, LateImport)}
    names = (node.id for node in ast.walk(tree) if isinstance(node, ast.Name) and id(node) not in late)
    return sorted({module_of(symbol) for symbol in names if ":" in symbol} - {name})


def _late_symbols(tree: ast.Module) -> set[str]:
    imports = (node for node in ast.walk(tree) if isinstance(node, LateImport))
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


def _bundle(trees: list[ast.Module], name: str, homes: Mapping[str, str]) -> ast.Module:
    foreign: dict[str, ast.stmt] = {}
    bundle = ast.Module([], [])
    for statement in (statement for tree in trees for statement in tree.body):
        if isinstance(statement, ast.Import | ast.ImportFrom):
            for bound, single in _single_imports(statement).items():
                if ast.dump(foreign.setdefault(bound, single)) != ast.dump(single):
                    raise PackingError(name, f"its bundle imports two different things as {bound}")
        else:
            bundle.body.append(_Importer(name, homes).visit(statement))
    used = symbols.loaded(bundle)
    head = [statement for bound, statement in foreign.items() if bound in used]
    wanted = sorted(symbol for symbol in used if ":" in symbol and homes[module_of(symbol)] != name)
    for home in sorted({homes[module_of(symbol)] for symbol in wanted}):
        aliases = [ast.alias(symbol, symbol) for symbol in wanted if homes[module_of(symbol)] == home]
        head.append(ast.ImportFrom(home, aliases, 0))
    if len(trees) > 1:
        head += [ast.parse(f"{each} = {each}").body[0] for each in sorted(used & _FREQUENT_BUILTINS)]
    bundle.body[:0] = head
    return bundle


def _single_imports(statement: ast.Import | ast.ImportFrom) -> dict[str, ast.stmt]:
    return {
        alias.asname or alias.name: ast.Import([alias])
        if isinstance(statement, ast.Import)
        else ast.ImportFrom(statement.module, [alias], 0)
        for alias in statement.names
    }


class _Importer(ast.NodeTransformer):
    def __init__(self, bundle: str, homes: Mapping[str, str]) -> None:
        self._bundle, self._homes = bundle, homes

    def visit_LateImport(self, node: LateImport) -> ast.stmt:
        match node:
            case ast.Assign([ast.Name(target)], ast.Name(symbol)) if name_of(symbol):
                if (home := self._homes[module_of(symbol)]) != self._bundle:
                    return ast.ImportFrom(home, [ast.alias(symbol, target)], 0)
        return ast.Assign(node.targets, node.value)

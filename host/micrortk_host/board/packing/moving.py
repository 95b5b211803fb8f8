"""Moves a function into the bundle that alone calls it, if that is loaded less often or is forgotten again.

So the constructors of what is made only at the start leave the heap with the start-up code.
"""

import ast
from collections.abc import Mapping

from micrortk_host.board.packing import calls, symbols, trees
from micrortk_host.board.packing.calls import Callee
from micrortk_host.board.packing.symbols import LateImport

# Each has used up a generator by the time that it returns.
_CONSUMERS = {
    "all",
    "any",
    "bytearray",
    "bytes",
    "dict",
    "list",
    "max",
    "min",
    "set",
    "sorted",
    "sum",
    "tuple",
}


def move(bundles: Mapping[str, ast.Module], visible: set[str], transient: set[str]) -> None:
    homes = symbols.homes(bundles)
    needs = {name: {homes[symbol] for symbol in symbols.needed(tree)} for name, tree in bundles.items()}
    unfinished = {  # These load while their importer does, which may not have defined everything yet.
        homes[symbol]
        for tree in bundles.values()
        for node in trees.own_nodes(tree.body)
        if isinstance(node, LateImport)
        for symbol in symbols.loaded(node)
    }
    waiting = [each for each in calls.find(bundles, visible) if _leaves_no_code_behind(each.function)]
    targets: dict[ast.FunctionDef | None, str] = {}
    moved: list[Callee] = []
    while True:
        for callee in waiting:
            target, *others = {targets.get(site.caller, site.bundle) for site in callee.sites}
            is_rarer = callee.bundle in needs[target] - unfinished and not callee.is_constructor
            if (
                not others
                and target not in (callee.bundle, *unfinished)
                and (target in transient or is_rarer)
            ):
                targets[callee.function] = target
        found = [callee for callee in waiting if callee.function in targets]
        if not found:
            break
        moved += found
        waiting = [callee for callee in waiting if callee.function not in targets]

    for callee in moved:
        callee.remove(bundles)
        _make_function(callee)
        homes[callee.function.name] = targets[callee.function]
    for callee in moved:
        function, target = callee.function, targets[callee.function]
        _import_within(function, bundles[callee.bundle], homes, {target, *needs[target]}, target in transient)
        imports = [] if target in transient else symbols.foreign_imports(bundles[callee.bundle], function)
        bundles[target].body[:0] = [*imports, function]


def _leaves_no_code_behind(function: ast.FunctionDef) -> bool:
    """A closure or a generator that outlived the call would keep its whole bundle on the heap."""
    if not all(
        isinstance(each, ast.Constant | None) for each in function.args.defaults + function.args.kw_defaults
    ):
        return False
    consumed: set[ast.AST] = set()
    for node in trees.walk(*function.body):
        match node:
            case ast.Call(ast.Name(name), arguments) if name in _CONSUMERS:
                consumed.update(arguments)
            case ast.Name("__file__" | "__name__") | ast.Yield() | ast.YieldFrom():
                return False
            case ast.FunctionDef() | ast.ClassDef() | ast.Lambda() | ast.GeneratorExp() if (
                node not in consumed
            ):
                return False
    return True


def _make_function(callee: Callee) -> None:
    """Of a method or a constructor."""
    function, owner = callee.function, callee.owner
    if not owner:
        return
    if callee.is_constructor:
        instance = function.args.args.pop(0).arg
        function.body = [trees.assign(instance, ast.Call(trees.load(owner.name), [], [])), *function.body]
        function.body.append(ast.Return(None))
        for node in trees.own_nodes(function.body):
            if isinstance(node, ast.Return):
                node.value = trees.load(instance)
    function.name = owner.name + function.name.strip("_")
    for site in callee.sites:
        if site.late_import:
            site.late_import.value = trees.load(function.name)
            continue
        if isinstance(site.call.func, ast.Attribute):
            site.call.args.insert(0, site.call.func.value)
        site.call.func = trees.load(function.name)


def _import_within(
    function: ast.FunctionDef, source: ast.Module, homes: Mapping[str, str], loaded: set[str], foreign: bool
) -> None:
    """What its new bundle does not load anyway must load only when the function runs."""
    distant = {symbol for symbol in symbols.needed(function) if homes[symbol] not in loaded}
    names = {symbol: f"_far{number}__" for number, symbol in enumerate(sorted(distant))}
    late = {node.value for node in trees.walk(function) if isinstance(node, LateImport)}
    for node in trees.walk(function):
        if isinstance(node, ast.Name) and node not in late:
            node.id = names.get(node.id, node.id)
    function.body[:0] = [symbols.late_import(local, symbol) for symbol, local in names.items()]
    if foreign:
        function.body[:0] = symbols.foreign_imports(source, function)

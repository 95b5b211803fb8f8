"""Moves a function into the bundle that alone calls it, if that is loaded less often or is forgotten again.

So the constructors of what is made only at the start leave the heap with the start-up code, and a page
gets all that only it needs.
"""

import ast
from collections import defaultdict
from collections.abc import Mapping

from micrortk_host.board.packing import calls, symbols, trees
from micrortk_host.board.packing.calls import Callee
from micrortk_host.board.packing.steps import paging
from micrortk_host.board.packing.symbols import LateImport

_LITERAL = ast.Constant | ast.Tuple | ast.UnaryOp | ast.BinOp
# Each has used up a generator by the time that it returns.
_CONSUMERS = {"all", "any", "bytes", "dict", "list", "max", "min", "set", "sorted", "sum", "tuple"}


def move(
    bundles: dict[str, ast.Module], visible: set[str], transient: set[str], twins: Mapping[str, str]
) -> None:
    """Adds a bundle for each page that `twins` names."""
    homes = symbols.homes(bundles)
    needs = {name: {homes[symbol] for symbol in symbols.needed(tree)} for name, tree in bundles.items()}
    pages = dict.fromkeys(twins[twin] for twin in twins if twin in homes)
    for page in pages:
        bundles[page] = ast.Module([], [])
        askers = [homes[twin] for twin in twins if twins[twin] == page and twin in homes]
        needs[page] = set.intersection(*({asker, *needs[asker]} for asker in askers))
    unfinished = {  # These load while their importer does, which may not have defined everything yet.
        homes[symbol]
        for tree in bundles.values()
        for node in trees.own_nodes(tree.body)
        if isinstance(node, LateImport)
        for symbol in symbols.loaded(node)
    }

    def gains(callee: Callee, target: str) -> bool:
        if target in (callee.bundle, *unfinished) or not _can_move(callee.function):
            return False
        if callee.is_constructor and any(getattr(node, "value", None) for node in _returns(callee.function)):
            return False
        if target in transient:
            return _leaves_no_code_behind(callee.function)
        if target in pages or paging.OPEN_PAGE in symbols.loaded(callee.function.body[0]):
            return True  # What only opens a page is not worth a file of its own.
        return callee.bundle in needs[target] and not callee.is_constructor

    callees = calls.find(bundles, visible)
    targets: dict[ast.FunctionDef | None, str] = {
        callee.function: twins[callee.function.name] for callee in callees if callee.function.name in twins
    }
    count = -1
    while count < len(targets):
        count = len(targets)
        for callee in callees:
            target, *others = {targets.get(site.caller, site.bundle) for site in callee.sites}
            if callee.function not in targets and not others and gains(callee, target):
                targets[callee.function] = target

    moved = [(callee, targets[callee.function]) for callee in callees if callee.function in targets]
    for callee, target in moved:
        callee.remove(bundles)
        _make_function(callee)
        bundles[target].body.insert(0, callee.function)
    _move_literals(bundles, visible, {*transient, *pages})
    homes = symbols.homes(bundles)
    for callee, target in moved:
        _import_within(callee.function, homes, {target, *needs[target]})
        # A board may lack what a part of the start-up needs, such as `network`.
        importer = callee.function if target in transient else bundles[target]
        importer.body[:0] = symbols.foreign_imports(bundles[callee.bundle], callee.function)


def _move_literals(bundles: Mapping[str, ast.Module], visible: set[str], targets: set[str]) -> None:
    """Strings and tuples that only one of the targets reads."""
    readers = defaultdict(list)
    for name, tree in bundles.items():
        for symbol in symbols.loaded(tree):
            readers[symbol].append(name)
    for name, tree in bundles.items():
        bound = symbols.defined(tree)
        for statement in list(tree.body):
            match statement:
                case ast.Assign([ast.Name(symbol)], value) if bound[symbol] == 1 and symbol not in visible:
                    target, *others = readers[symbol] or [name]
                    is_literal = all(isinstance(node, _LITERAL) for node in trees.walk(value))
                    if is_literal and not others and target != name and target in targets:
                        tree.body.remove(statement)
                        bundles[target].body.insert(0, statement)


def _returns(function: ast.FunctionDef) -> list[ast.Return]:
    return [node for node in trees.own_nodes(function.body) if isinstance(node, ast.Return)]


def _can_move(function: ast.FunctionDef) -> bool:
    defaults = function.args.defaults + function.args.kw_defaults
    is_bound_to_its_file = symbols.loaded(function) & {"__file__", "__name__"}
    return not is_bound_to_its_file and all(isinstance(each, ast.Constant | None) for each in defaults)


def _leaves_no_code_behind(function: ast.FunctionDef) -> bool:
    """A closure or a generator that outlived the call would keep its whole bundle on the heap."""
    consumed: set[ast.AST] = set()
    for node in trees.walk(*function.body):
        match node:
            case ast.Call(ast.Name(name), arguments) if name in _CONSUMERS:
                consumed.update(arguments)
            case ast.Yield() | ast.YieldFrom():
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
        for node in _returns(function):
            node.value = trees.load(instance)
    function.name = owner.name + function.name.strip("_")
    for site in callee.sites:
        if site.late_import:
            site.late_import.value = trees.load(function.name)
            continue
        if isinstance(site.call.func, ast.Attribute):
            site.call.args.insert(0, site.call.func.value)
        site.call.func = trees.load(function.name)


def _import_within(function: ast.FunctionDef, homes: Mapping[str, str], loaded: set[str]) -> None:
    """What its new bundle does not load anyway must load only when the function runs."""
    distant = {symbol for symbol in symbols.needed(function) if homes[symbol] not in loaded}
    names = {symbol: f"_far{number}__" for number, symbol in enumerate(sorted(distant))}
    late = {node.value for node in trees.walk(function) if isinstance(node, LateImport)}
    for node in trees.walk(function):
        if isinstance(node, ast.Name) and node not in late:
            node.id = names.get(node.id, node.id)
    function.body[:0] = [symbols.late_import(local, symbol) for symbol, local in names.items()]

"""Finds the functions, methods and constructors of which every use is a call that can be seen."""

import ast
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from micrortk_host.board.packing import symbols, trees
from micrortk_host.board.packing.symbols import LateImport


@dataclass(eq=False)
class Site:
    call: ast.Call
    bundle: str
    caller: ast.FunctionDef | None  # The outermost; None in a module's or a class's own statements.
    late_import: LateImport | None  # That gave the callee its name here.


@dataclass(eq=False)
class Callee:
    function: ast.FunctionDef
    bundle: str
    owner: ast.ClassDef | None
    sites: list[Site] = field(default_factory=list)

    @property
    def is_constructor(self) -> bool:
        return self.function.name == ".__init__"

    def remove(self, bundles: Mapping[str, ast.Module]) -> None:
        holder = self.owner or bundles[self.bundle]
        holder.body.remove(self.function)
        if self.owner and not holder.body:
            holder.body.append(ast.Pass())


def find(bundles: Mapping[str, ast.Module], visible: set[str]) -> list[Callee]:
    """`visible` holds the symbols and attributes that unseen code may use.

    A method counts only if nothing else has its name: then whatever it is called on must be of its class.
    """
    bound: Counter[str] = Counter()
    sites: dict[str, list[Site]] = defaultdict(list)
    values = set(visible)  # Names that are used otherwise than in a call.
    for bundle, tree in bundles.items():
        for caller, nodes in _parts(tree):
            names = Counter(symbols.bindings(nodes))
            bound.update(names)
            late = {
                node.targets[0].id: node  # type: ignore[attr-defined]
                for node in nodes
                if caller and isinstance(node, LateImport) and names[_name(node.targets[0])] == 1
            }
            harmless = {node.value for node in late.values()}
            for node in nodes:
                if isinstance(node, ast.Call):
                    harmless.add(node.func)
                    origin = late.get(name := _name(node.func))
                    sites[_name(origin.value) if origin else name].append(Site(node, bundle, caller, origin))
                    if name == "isinstance" and _name(node.args[1]) not in late:
                        harmless.add(node.args[1])
                elif isinstance(node, ast.Name | ast.Attribute) and node not in harmless:
                    name = _name(node)
                    if name not in late:
                        values.add(name)
                    elif isinstance(node.ctx, ast.Load):
                        values.add(_name(late[name].value))

    callees = []
    for bundle, tree in bundles.items():
        for owner, function in trees.functions(tree):
            name = (
                owner.name if owner and function.name == ".__init__" and _is_plain(owner) else function.name
            )
            is_alone = bound[name] == 1 and name not in values and not function.decorator_list
            if is_alone and sites[name] and "super" not in symbols.loaded(function):
                callees.append(Callee(function, bundle, owner, sites[name]))
    return callees


def _parts(tree: ast.Module) -> Iterator[tuple[ast.FunctionDef | None, list[ast.AST]]]:
    """The nodes of each function, parents first, and then all the others."""
    functions = [function for _, function in trees.functions(tree)]
    yield from ((function, trees.walk(function)) for function in functions)
    apart = set(functions)
    others: list[ast.AST] = [tree]
    for node in others:
        others += [child for child in trees.children(node) if child not in apart]
    yield None, others


def _name(node: ast.AST) -> str:
    return (
        node.id if isinstance(node, ast.Name) else "." + node.attr if isinstance(node, ast.Attribute) else ""
    )


def _is_plain(owner: ast.ClassDef) -> bool:
    """Only a call of the class by its name can make an instance."""
    for node in trees.walk(owner):
        match node:
            case (
                ast.Name("classmethod")
                | ast.Attribute(attr="__class__")
                | ast.Call(ast.Call(ast.Name("type")))
            ):
                return False
    return not (owner.bases or owner.decorator_list)

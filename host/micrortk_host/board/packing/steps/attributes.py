"""Finds which of our attributes can share a name, because no object has both."""

import ast
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping

from micrortk_host.board.packing import symbols, trees

# By attribute, the classes whose instances may have it; classes related by inheritance count as one.
Holders = dict[str, set[str]]

_ANY_CLASS = "*"


def find_holders(modules: Mapping[str, ast.Module], kept: set[str]) -> Holders:
    nodes = trees.walk(*modules.values())
    classes = [node for node in nodes if isinstance(node, ast.ClassDef)]
    families = _families(classes)
    holders: Holders = defaultdict(set)
    on_self = set()
    for owner in classes:
        for node in trees.walk(*owner.body):
            match node:
                case ast.Attribute(ast.Name("self"), name, ast.Store()):
                    on_self.add(node)
                    holders[name].add(families[owner.name])
                case ast.Name(name, ast.Store()) | ast.FunctionDef(name) if name[0] == ".":
                    holders[name[1:]].add(families[owner.name])
    updated = {node.target for node in nodes if isinstance(node, ast.AugAssign)}  # These exist already.
    for node in nodes:
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):  # noqa: SIM102
            if node.attr in holders and node not in on_self and node not in updated:
                holders[node.attr].add(_ANY_CLASS)
    return {name: owners for name, owners in holders.items() if name not in kept}


def _families(classes: list[ast.ClassDef]) -> dict[str, str]:
    families = {owner.name: owner.name for owner in classes}
    for owner in classes:
        for base in (name for each in owner.bases for name in symbols.loaded(each) - symbols.BUILTINS):
            old, new = families[owner.name], families.get(base, _ANY_CLASS)
            old, new = (new, old) if old == _ANY_CLASS else (old, new)
            families = {name: new if family == old else family for name, family in families.items()}
    return families


def name_all(holders: Holders, nodes: list[ast.AST], supply: list[str]) -> dict[str, str]:
    """The commoner an attribute, the earlier in `supply` its name."""
    counts = Counter(_mentions(nodes))
    taken: list[set[str]] = []  # By place in the supply, the classes that have that name.
    names = {}
    for name, _ in counts.most_common():
        if owners := holders.get(name):
            free = (place for place, others in enumerate(taken) if not _may_meet(owners, others))
            if (place := next(free, len(taken))) == len(taken):
                taken.append(set())
            taken[place] |= owners
            names[name] = supply[place]
    return names


def _may_meet(first: set[str], second: set[str]) -> bool:
    return _ANY_CLASS in first or _ANY_CLASS in second or not first.isdisjoint(second)


def _mentions(nodes: list[ast.AST]) -> Iterator[str]:
    for node in nodes:
        match node:
            case ast.Attribute(attr=name):
                yield name
            case ast.Name(name) | ast.FunctionDef(name) if name[0] == ".":
                yield name[1:]

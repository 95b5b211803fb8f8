"""Lets a function's variables share a place in its frame when their lives do not overlap.

Only the first 16 places are reached with one byte, and a large frame comes from the heap at each call.
"""

import ast
import itertools
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from micrortk_host.board.packing import symbols, trees
from micrortk_host.board.packing.steps.stripping import is_machine_code


@dataclass(eq=False)
class _Statement:
    node: ast.stmt
    block: list[ast.stmt]
    start: int  # Statements are numbered in the order of the source, each before those within it.
    end: int = 0


_Path = tuple[_Statement, ...]  # From a statement of the function's own block inwards.


def share(modules: Mapping[str, ast.Module]) -> None:
    for tree in modules.values():
        for _, function in trees.functions(tree):
            if not is_machine_code(function):  # Viper gives each variable one type.
                _share(function)


def _share(function: ast.FunctionDef) -> None:
    uses: dict[str, list[tuple[ast.Name, _Path]]] = defaultdict(list)
    apart = {"self"}  # Those that an inner scope sees, or that are bound or unbound in other ways.
    numbers = itertools.count(1)

    def visit(block: list[ast.stmt], outer: _Path) -> None:
        for node in block:
            path = (*outer, statement := _Statement(node, block, next(numbers)))
            inner = [] if isinstance(node, trees.SCOPES) else list(trees.blocks(node))
            parts: list[ast.AST] = [node]
            for part in parts:
                if isinstance(part, ast.Name):
                    uses[part.id].append((part, path))
                elif isinstance(part, trees.SCOPES | ast.Delete | ast.alias):
                    apart.update(symbols.bindings(trees.walk(part)), symbols.loaded(part))
                else:
                    apart.update(symbols.bindings([part]))
                    parts += [each for each in trees.children(part) if not isinstance(each, ast.stmt)]
            for each in inner:
                visit(each, path)
            statement.end = next(numbers)

    visit(function.body, ())
    arguments = [argument.arg for argument in function.args.args if argument.arg not in apart]
    places = {name: [(0, uses[name][-1][1][0].end if uses[name] else 0)] for name in arguments}
    variables = [name for name in uses if name.endswith("__") and name[:2] != "__" and name not in apart]
    for name in sorted(variables, key=lambda name: -len(uses[name])):
        start, end = _life(name, [path for _, path in uses[name]])
        free = (each for each, lives in places.items() if all(end < a or b < start for a, b in lives))
        place = next(free, name)
        places.setdefault(place, []).append((start, end))
        for node, _ in uses[name]:
            node.id = place


def _life(name: str, paths: list[_Path]) -> tuple[int, int]:
    """The statements of the innermost block that holds every use; within a loop, perhaps all of that."""
    first, last = paths[0], paths[-1]
    depth = 0
    while min(len(first), len(last)) > depth + 1 and first[depth + 1].block is last[depth + 1].block:
        depth += 1
    while any(len(path) <= depth or path[depth].block is not first[depth].block for path in paths):
        depth -= 1
    if not _sets_afresh(name, first[depth].node, first[depth] is last[depth]):
        for statement in first[:depth]:
            if isinstance(statement.node, ast.For | ast.While):
                return statement.start, statement.end
    return first[depth].start, last[depth].end


def _sets_afresh(name: str, statement: ast.stmt, is_only_user: bool) -> bool:
    match statement:
        case ast.Assign([target], value):
            pass
        case ast.For(target, value, _, []) if is_only_user:
            pass
        case _:
            return False
    return name in symbols.bindings(trees.walk(target)) and name not in symbols.loaded(
        value
    ) | symbols.loaded(target)

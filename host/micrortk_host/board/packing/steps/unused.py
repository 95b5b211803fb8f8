"""Drops the globals and methods that nothing on a board can reach, such as those only the PC uses."""

import ast
from collections import defaultdict
from collections.abc import Iterator, Mapping

from micrortk_host.board.packing import trees


def drop(modules: Mapping[str, ast.Module], exported: set[str], kept_attributes: set[str]) -> None:
    """A method lives if its class does, and live code reads an attribute of its name from anything."""
    waiting: dict[str, list[ast.stmt]] = defaultdict(list)  # Definitions, by the name not yet read.
    reached = exported | {"." + name for name in kept_attributes}
    live: list[ast.stmt] = []

    def offer(statements: list[ast.stmt]) -> None:
        for statement in statements:
            name = _defines(statement)
            (live if name is None or name in reached else waiting[name]).append(statement)

    for tree in modules.values():
        offer(tree.body)
    while live:
        statement = live.pop()
        parts: list[ast.AST] = [statement]
        if isinstance(statement, ast.ClassDef):
            offer(statement.body)
            parts = [*statement.bases, *statement.decorator_list]
        for name in {name for part in parts for name in _reads(part)} - reached:
            reached.add(name)
            live += waiting.pop(name, [])
    remover = _Remover({statement for statements in waiting.values() for statement in statements})
    for tree in modules.values():
        remover.visit(tree)


def _defines(statement: ast.stmt) -> str | None:
    match statement:
        case ast.FunctionDef(name) | ast.ClassDef(name) | ast.Assign([ast.Name(name)]):
            return name
    return None


def _reads(part: ast.AST) -> Iterator[str]:
    for node in trees.walk(part):
        match node:
            case ast.Name(name, ast.Load() | ast.Del()) | ast.AugAssign(ast.Name(name)):
                yield name
            case ast.Attribute(attr=name):
                yield "." + name


class _Remover(trees.Transformer):
    def __init__(self, dead: set[ast.stmt]) -> None:
        self._dead = dead

    def visit(self, node: ast.AST) -> ast.AST | None:
        if node in self._dead:
            return None
        return self.generic_visit(node) if isinstance(node, ast.Module | ast.ClassDef) else node

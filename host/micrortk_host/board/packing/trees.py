"""Ways through a syntax tree. With those of `ast`, packing would take much longer."""

import ast
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

Node = TypeVar("Node", bound=ast.AST)

COMPREHENSIONS = ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp
SCOPES = ast.FunctionDef | ast.ClassDef | ast.Lambda | COMPREHENSIONS

_LEAVES = ast.Name, ast.Constant
_WITHOUT_NODES = {"attr", "ctx", "id", "kind", "op", "ops", "type_comment"}
_MIXED_LISTS = {"keys", "kw_defaults", "names"}
_BLOCKS = "body", "orelse", "finalbody"
_fields: dict[type, list[str]] = {}


def _fields_of(node: ast.AST) -> list[str]:
    return _fields.setdefault(type(node), [field for field in node._fields if field not in _WITHOUT_NODES])


def children(node: ast.AST) -> list[ast.AST]:
    """Operators and contexts are left out."""
    found: list[ast.AST] = []
    for field in _fields.get(type(node)) or _fields_of(node):
        value = getattr(node, field, None)
        if type(value) is list:
            found += (
                value if field not in _MIXED_LISTS else [each for each in value if isinstance(each, ast.AST)]
            )
        elif isinstance(value, ast.AST):
            found.append(value)
    return found


def walk(*roots: ast.AST) -> list[ast.AST]:
    nodes = list(roots)
    for node in nodes:
        if type(node) not in _LEAVES:
            nodes += children(node)
    return nodes


def own_nodes(roots: Iterable[ast.AST]) -> list[ast.AST]:
    """All the way down, but not into inner scopes."""
    nodes = list(roots)
    for node in nodes:
        if type(node) not in _LEAVES and not isinstance(node, SCOPES):
            nodes += children(node)
    return nodes


def blocks(statement: ast.AST) -> Iterator[list[ast.stmt]]:
    """The lists of statements directly within one."""
    for part in (statement, *getattr(statement, "handlers", ())):
        yield from (block for field in _BLOCKS if (block := getattr(part, field, None)))


def functions(module: ast.Module) -> Iterator[tuple[ast.ClassDef | None, ast.FunctionDef]]:
    """A module's functions and methods, each with its class."""
    for statement in module.body:
        if isinstance(statement, ast.FunctionDef):
            yield None, statement
        elif isinstance(statement, ast.ClassDef):
            yield from ((statement, each) for each in statement.body if isinstance(each, ast.FunctionDef))


def substitute(parent: ast.AST, old: ast.AST, new: ast.AST) -> None:
    for field, value in ast.iter_fields(parent):
        if value is old:
            setattr(parent, field, new)
        elif isinstance(value, list):
            value[:] = [new if each is old else each for each in value]


def copy(node: Node) -> Node:
    def copied(value: Any) -> Any:
        if isinstance(value, list):
            return [copied(each) for each in value]
        if isinstance(value, ast.AST):
            return type(value)(**{field: copied(each) for field, each in ast.iter_fields(value)})
        return value

    result: Node = copied(node)
    return result


def load(name: str) -> ast.Name:
    return ast.Name(name, ast.Load())


def assign(name: str, value: ast.expr) -> ast.Assign:
    return ast.Assign([ast.Name(name, ast.Store())], value)


class Transformer:
    """Replaces each `ast.Kind` with what `visit_kind` returns. A statement may become none, or several."""

    def visit(self, node: ast.AST) -> Any:
        return getattr(self, "visit_" + type(node).__name__.lower(), self.generic_visit)(node)

    def generic_visit(self, node: ast.AST) -> ast.AST:
        for field in _fields.get(type(node)) or _fields_of(node):
            value = getattr(node, field, None)
            if isinstance(value, ast.AST):
                setattr(node, field, self.visit(value))
            elif type(value) is list and field in _BLOCKS:
                setattr(node, field, self.visit_block(value) or [ast.Pass()] * (field == "body"))
            elif type(value) is list:
                value[:] = [self.visit(each) if isinstance(each, ast.AST) else each for each in value]
        return node

    def visit_block(self, statements: list[ast.stmt]) -> list[ast.stmt]:
        results = (self.visit(statement) for statement in statements)
        return [
            each for result in results if result for each in (result if type(result) is list else [result])
        ]

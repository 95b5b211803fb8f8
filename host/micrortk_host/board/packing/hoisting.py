"""Makes room for statements in the middle of an expression, and keeps the order in which things happen."""

import ast
import itertools
from collections.abc import Iterator
from dataclasses import dataclass

from micrortk_host.board.packing import trees


@dataclass
class Place:
    """Where an expression stands in a function."""

    block: list[ast.stmt]
    path: list[ast.AST]  # From a statement of the block down to the expression.

    @property
    def is_hoistable(self) -> bool:
        """Whether the expression is evaluated exactly once whenever its statement starts."""
        return all(_earlier(parent, child) is not None for parent, child in itertools.pairwise(self.path))

    def replace(self, value: ast.expr) -> None:
        trees.substitute(self.path[-2], self.path[-1], value)

    def replace_statement(self, statements: list[ast.stmt]) -> None:
        index = self.block.index(self.path[0])  # type: ignore[arg-type]
        self.block[index : index + 1] = statements or [ast.Pass()]

    def hoist(self, statements: list[ast.stmt], fresh: Iterator[str], stored: set[str]) -> None:
        """Puts them before the statement, and before them all that it evaluates ahead of the expression.

        `stored` holds the attributes that are assigned somewhere: any other that is called is a method.
        """
        ahead: list[ast.stmt] = []
        for parent, child in itertools.pairwise(self.path):
            for holder, value in _earlier(parent, child) or ():
                if isinstance(parent, ast.Call) and value is parent.func:  # noqa: SIM102
                    if isinstance(value, ast.Attribute) and value.attr not in stored:
                        holder, value = value, value.value  # A bound method would be garbage.
                if not isinstance(value, ast.Name | ast.Constant):
                    ahead.append(trees.assign(name := next(fresh), value))
                    trees.substitute(holder, value, trees.load(name))
        index = self.block.index(self.path[0])  # type: ignore[arg-type]
        self.block[index:index] = ahead + statements


def fresh_locals() -> Iterator[str]:
    """Names that no source has."""
    return (f"_inlined{number}__" for number in itertools.count())


def find(function: ast.FunctionDef, expression: ast.AST) -> Place | None:
    parents: dict[ast.AST, ast.AST] = {}
    nodes: list[ast.AST] = [function]
    for node in nodes:
        for child in trees.children(node):
            parents[child] = node
            nodes.append(child)
        if expression in parents:
            path = [expression]
            while not isinstance(path[0], ast.stmt):
                path.insert(0, parents[path[0]])
            if path[0] is function:
                return None
            return Place(next(block for block in trees.blocks(parents[path[0]]) if path[0] in block), path)
    return None


def _earlier(parent: ast.AST, child: ast.AST) -> list[tuple[ast.AST, ast.expr]] | None:
    """What `parent` evaluates before `child`, each with its holder. None if that is not always the same."""
    order: list[ast.AST]
    match parent:
        case ast.Expr(first) | ast.Return(first) | ast.Assign(_, first) | ast.AugAssign(ast.Name(), _, first):
            return [] if child is first else None
        case ast.If(first) | ast.IfExp(first) | ast.For(_, first) | ast.BoolOp(_, [first, *_]):
            return [] if child is first else None
        case ast.UnaryOp() | ast.Attribute() | ast.keyword() | ast.Yield() | ast.YieldFrom() | ast.Starred():
            return []
        case ast.Compare(left, _, [right, *_]):
            order = [left, right]
        case ast.BinOp() | ast.Subscript() | ast.Slice() | ast.Tuple() | ast.List() | ast.Call():
            order = trees.children(parent)
        case _:
            return None
    if child not in order:
        return None
    earlier = order[: order.index(child)]
    if any(isinstance(each, ast.Starred | ast.Slice | ast.keyword) for each in earlier):
        return None
    return [(parent, each) for each in earlier if isinstance(each, ast.expr)]


def stored_attributes(nodes: list[ast.AST]) -> set[str]:
    return {node.attr for node in nodes if isinstance(node, ast.Attribute) and type(node.ctx) is not ast.Load}

"""Puts the values of numeric constants where they are used, which saves a global and a look-up."""

import ast
import contextlib
import operator
from collections.abc import Callable, Mapping

from micrortk_host.board.packing import symbols, trees

_INTEGER_OPERATORS: dict[type[ast.operator], Callable[[int, int], int]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.LShift: operator.lshift,
    ast.RShift: operator.rshift,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
}


def inline(modules: Mapping[str, ast.Module]) -> None:
    inliner = _Inliner()
    for tree in modules.values():
        tree.body = [single for node in tree.body for single in _one_by_one(node)]
        bound = symbols.defined(tree)
        for node in tree.body:
            match node:
                case ast.Assign([ast.Name(symbol)], value) if bound[symbol] == 1:
                    node.value = inliner.learn(symbol, value)
    for name, tree in modules.items():
        inliner.module = name
        inliner.visit(tree)


def _one_by_one(node: ast.stmt) -> list[ast.stmt]:
    """`RED, GREEN = range(2)` as two assignments."""
    match node:
        case ast.Assign([ast.Tuple(names)], ast.Call(ast.Name("range"), [ast.Constant(count)])):
            if count == len(names):
                return [ast.Assign([name], ast.Constant(number)) for number, name in enumerate(names)]
    return [node]


class _Inliner(trees.Transformer):
    def __init__(self) -> None:
        self.module = ""
        self._definitions: dict[str, ast.expr] = {}
        self._declared: set[str] = set()  # With const(): mpy-cross would inline them within their module.

    def learn(self, symbol: str, value: ast.expr) -> ast.expr:
        match value:
            case ast.Call(ast.Name(function), [argument]) if function.split(":")[-1] == "const":
                self._declared.add(symbol)
                value = argument
        self._definitions[symbol] = value
        return value

    def visit_name(self, node: ast.Name) -> ast.AST:
        value = self._value(node) if isinstance(node.ctx, ast.Load) else None
        return node if value is None else _literal(value)

    def visit_binop(self, node: ast.BinOp) -> ast.AST:
        if (value := self._value(node)) is not None:
            return _literal(value)
        return self._unfoldable(node) if self._is_constant(node) else self.generic_visit(node)

    def _unfoldable(self, node: ast.expr) -> ast.expr:
        """Floats among nothing but literals would be worked out in 64 bits, and round unlike the board's."""
        match node:
            case ast.BinOp(left, operation, right):
                return ast.BinOp(self._unfoldable(left), operation, self._unfoldable(right))
            case ast.UnaryOp(operation, operand):
                return ast.UnaryOp(operation, self._unfoldable(operand))
            case ast.Name(symbol) if symbol in self._declared and symbols.module_of(symbol) == self.module:
                value = self._value(node)
                return node if value is None else _literal(value)
        return node

    def _is_constant(self, node: ast.expr) -> bool:
        match node:
            case ast.BinOp(left, _, right):
                return self._is_constant(left) and self._is_constant(right)
            case ast.UnaryOp(_, operand):
                return self._is_constant(operand)
            case ast.Attribute(ast.Name("math")):
                return True
        return self._value(node) is not None

    def _value(self, node: ast.expr) -> int | float | None:
        """Of a float literal, or of an expression in integers."""
        match node:
            case ast.Constant(int(value) | float(value)) if not isinstance(value, bool):
                return value
            case ast.Name(symbol) if symbol in self._definitions:
                return self._value(self._definitions[symbol])
            case ast.UnaryOp(ast.USub(), operand) if (magnitude := self._value(operand)) is not None:
                return -magnitude
            case ast.BinOp(left, operation, right) if type(operation) in _INTEGER_OPERATORS:
                first, second = self._value(left), self._value(right)
                if isinstance(first, int) and isinstance(second, int):
                    with contextlib.suppress(ZeroDivisionError, ValueError):  # The board will raise it.
                        return _INTEGER_OPERATORS[type(operation)](first, second)
        return None


def _literal(value: int | float) -> ast.expr:
    # Only an operator gets the parentheses that a negative number may need.
    return ast.UnaryOp(ast.USub(), ast.Constant(-value)) if value < 0 else ast.Constant(value)

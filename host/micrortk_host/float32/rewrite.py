"""Rewrites a module's syntax tree so that each operation rounds as a board's does.

Every operation could become a call into `arithmetic`. For speed, the common cases are tested inline:

    a * b    becomes    round(a * b) if both are floats, else a * b if both are ints, else _Mult(a, b)

Operands that are not plain names are first kept in temporary variables, to be evaluated only once.
"""

import ast
import copy
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from micrortk_host.float32.arithmetic import (
    BUILTINS,
    EXACT_LIMIT,
    OPERATIONS,
    from_text,
    rounded,
    to_float,
)
from micrortk_host.float32.inference import Kind, Kinds

# The names that rewritten code expects among its builtins.
SUPPORT: dict[str, Any] = {f"_f32_{name}": operation for name, operation in OPERATIONS.items()}
SUPPORT |= {"_f32_rounded": rounded, "_f32_float": to_float, "_f32_type": type, **BUILTINS}
SUPPORT |= {"_f32_Float": float, "_f32_Int": int}

_SYMBOLS = {
    "Add": "+", "Sub": "-", "Mult": "*", "Div": "/", "FloorDiv": "//", "Mod": "%",
    "Lt": "<", "LtE": "<=", "Gt": ">", "GtE": ">=", "Eq": "==", "NotEq": "!=",
}  # fmt: skip

# Veltkamp's splitting by 2**29 + 1 rounds to 24 bits, ties to even (Boldo, IJCAR 2006), and needs no
# call. Overflow, subnormal numbers and NaN go the slow way.
_ROUND = (
    "((SPLIT := RAW * 536870913.0) - (SPLIT - RAW) "
    "if 1e-75 < (RAW := {}) * RAW < 1e76 else RAW and _f32_rounded(RAW))"
)


@cache
def _template(operation: str, helper: str, kinds: tuple[Kind, Kind]) -> ast.expr:
    """LEFT and RIGHT evaluate the operands; A and B are their values afterwards."""
    left, right = kinds
    plain, general = f"A {_SYMBOLS[operation]} B", f"_f32_{helper}(A, B)"
    both = "_f32_type(LEFT) is _f32_type(RIGHT)"
    if issubclass(getattr(ast, operation), ast.cmpop):
        text = f"{plain} if {both} else {general}"
    elif operation in ("FloorDiv", "Mod"):
        text = f"{plain} if {both} is _f32_Int else {general}"
    elif left is right is float:
        text = _ROUND.format(f"LEFT {_SYMBOLS[operation]} RIGHT")
    elif int in (left, right):
        integer, other = ("A", "B") if left is int else ("B", "A")
        fits = f"_f32_type({other}) is _f32_Float and -{EXACT_LIMIT} <= {integer} <= {EXACT_LIMIT}"
        text = f"{general if operation == 'Div' else plain} if {both} else "
        text += f"{_ROUND.format(plain)} if {fits} else {general}"
    else:
        text = f"{_ROUND.format(plain)} if {both} is _f32_Float else "
        if float not in (left, right) and operation != "Div":
            text += f"{plain} if _f32_type(A) is _f32_type(B) is _f32_Int else "
        text += general
    return ast.parse(text, mode="eval").body


def _fill(template: Any, parts: dict[str, ast.expr]) -> Any:
    if isinstance(template, list):
        return [_fill(item, parts) for item in template]
    if isinstance(template, ast.Name) and template.id in parts:
        part = parts[template.id]
        return ast.Name(part.id, template.ctx) if isinstance(part, ast.Name) else part
    if isinstance(template, ast.AST):
        return type(template)(**{name: _fill(value, parts) for name, value in ast.iter_fields(template)})
    return template


def _name(name: str) -> ast.Name:
    return ast.Name(name, ast.Load())


def _calls(node: ast.expr) -> bool:
    return any(isinstance(child, (ast.Call, ast.NamedExpr, ast.Yield)) for child in ast.walk(node))


def _never_converted(node: ast.expr) -> bool:
    """Whether comparing with this gives the same answer whether or not an int becomes a float first."""
    if isinstance(node, ast.UnaryOp):
        node = node.operand
    if not isinstance(node, ast.Constant):
        return False
    return not isinstance(node.value, (int, float)) or abs(node.value) < EXACT_LIMIT


class _Rewriter(ast.NodeTransformer):
    def __init__(self, module: ast.Module) -> None:
        self._module_kinds = self._kinds = Kinds(module)
        self._inline = False  # Assignment expressions are not allowed everywhere.
        self._in_comprehension = False
        self._depth = 0

    @contextmanager
    def _within(self, **state: Any) -> Iterator[None]:
        before = dict(vars(self))
        vars(self).update({"_" + name: value for name, value in state.items()})
        yield
        vars(self).update(before)

    def _temporary(self, role: str) -> str:
        # A generator shares its function's variables and runs at any time, so it gets its own set.
        return f"_f32_{'inner_' if self._in_comprehension else ''}{role}"

    def _operation(self, left: ast.expr, operation: ast.AST, right: ast.expr, prefix: str = "") -> ast.expr:
        name = type(operation).__name__
        kinds: Any = self._kinds.of(left), self._kinds.of(right)
        right_calls = _calls(right)
        with self._within(depth=self._depth + 1):
            left, right = self.visit(left), self.visit(right)
        if not self._inline or name == "Pow" or (self._in_comprehension and right_calls):
            return ast.Call(_name(f"_f32_{prefix}{name}"), [left, right], [])
        parts: dict[str, ast.expr] = {role: _name(self._temporary(role)) for role in ("RAW", "SPLIT")}
        for first, later, operand, may_change in (
            ("LEFT", "A", left, right_calls),
            ("RIGHT", "B", right, False),
        ):
            if isinstance(operand, ast.Constant) or (isinstance(operand, ast.Name) and not may_change):
                parts[first] = parts[later] = operand
            else:
                temporary = self._temporary(f"{later}{self._depth}")
                parts[first] = ast.NamedExpr(ast.Name(temporary, ast.Store()), operand)
                parts[later] = _name(temporary)
        filled: ast.expr = _fill(_template(name, prefix + name, kinds), parts)
        return filled

    def _is_exact(self, left: ast.expr, operation: ast.operator, right: ast.expr) -> bool:
        if type(operation).__name__ not in OPERATIONS:
            return True
        if isinstance(left, ast.Constant) and isinstance(left.value, (str, bytes)):
            return True
        return self._kinds.of(ast.BinOp(left, operation, right)) is int

    def visit_Constant(self, node: ast.Constant) -> ast.expr:
        return ast.Constant(from_text(repr(node.value))) if isinstance(node.value, float) else node

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        if self._is_exact(node.left, node.op, node.right):
            return self.generic_visit(node)
        return self._operation(node.left, node.op, node.right)

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        operands = [node.left, *node.comparators]
        links = list(zip(operands, node.ops, operands[1:], strict=False))
        exact = [
            type(operation).__name__ not in OPERATIONS
            or any(map(_never_converted, (left, right)))
            or self._kinds.of(left) is self._kinds.of(right) is not None
            for left, operation, right in links
        ]
        # Splitting a chain evaluates its middle twice, which only a call could notice.
        if all(exact) or any(map(_calls, operands[1:-1])):
            return self.generic_visit(node)
        tests = [
            self.visit(ast.Compare(left, [operation], [right]))
            if is_exact
            else self._operation(left, operation, right)
            for is_exact, (left, operation, right) in zip(exact, map(copy.deepcopy, links), strict=True)
        ]
        return ast.BoolOp(ast.And(), tests) if len(tests) > 1 else tests[0]

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.AST | list[ast.stmt]:
        if self._is_exact(node.target, node.op, node.value):
            return self.generic_visit(node)
        steps: list[ast.stmt] = []

        def once(part: Any) -> Any:
            if isinstance(part, ast.Slice):
                return ast.Slice(once(part.lower), once(part.upper), once(part.step))
            if isinstance(part, ast.Tuple):
                return ast.Tuple([once(item) for item in part.elts], ast.Load())
            if part is None or isinstance(part, (ast.Name, ast.Constant)):
                return part
            temporary = f"_f32_target{len(steps)}"
            steps.append(ast.Assign([ast.Name(temporary, ast.Store())], self.visit(part)))
            return _name(temporary)

        target = node.target
        if not isinstance(target, ast.Name):
            target.value = once(target.value)
        if isinstance(target, ast.Subscript):
            target.slice = once(target.slice)
        current = copy.deepcopy(target)
        current.ctx = ast.Load()
        steps.append(ast.Assign([target], self._operation(current, node.op, node.value, "In")))
        return [ast.copy_location(step, node) for step in steps]

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        match node:
            case ast.Call(ast.Name("float") as name) | ast.Call(
                ast.Name("map"), [ast.Name("float") as name, _]
            ):
                name.id = "_f32_float"
        return node

    def visit_FunctionDef(self, node: ast.FunctionDef | ast.AsyncFunctionDef) -> ast.AST:
        outer = self._kinds if self._inline else self._module_kinds
        kinds = Kinds(node, outer)
        node.decorator_list = [self.visit(decorator) for decorator in node.decorator_list]
        node.args, node.returns = self.visit(node.args), None
        with self._within(kinds=kinds, inline=True):
            node.body = self.visit(ast.Module(node.body, [])).body
        return node

    def visit_AsyncFunctionDef(self, node: ast.AsyncFunctionDef) -> ast.AST:
        return self.visit_FunctionDef(node)

    def visit_arg(self, node: ast.arg) -> ast.AST:
        node.annotation = None  # MicroPython does not evaluate annotations.
        return node

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.AST:
        with self._within(kinds=Kinds(), inline=False):
            return self.generic_visit(node)

    def visit_Lambda(self, node: ast.Lambda) -> ast.AST:
        with self._within(inline=False):
            return self.generic_visit(node)

    def visit_comprehension(self, node: ast.comprehension) -> ast.AST:
        with self._within(inline=False):
            node.iter = self.visit(node.iter)
        node.ifs = [self.visit(test) for test in node.ifs]
        return node

    def visit(self, node: ast.AST) -> Any:
        if isinstance(node, (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)):
            with self._within(in_comprehension=True):
                return self.generic_visit(node)
        return super().visit(node)


def rewrite(module: ast.Module) -> ast.Module:
    """New nodes take the line of the statement around them, so tracebacks still point into the source."""
    return ast.fix_missing_locations(_Rewriter(module).generic_visit(module))  # type: ignore[return-value]

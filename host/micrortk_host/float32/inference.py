"""Which expressions are surely an int or surely a float, so that their checks can be left out."""

import ast
from collections.abc import Iterator

Kind = type[int] | type[float] | None
Scope = ast.Module | ast.FunctionDef | ast.AsyncFunctionDef

_INTEGER_FUNCTIONS = ("const", "int", "len", "ord")
_FLOAT_FUNCTIONS = ("acos", "asin", "atan", "atan2", "cos", "exp", "fabs", "log", "sin", "sqrt", "tan")


def _says_int(annotation: ast.expr | None) -> bool:
    # mypy vouches for "int". It does not for "float", which admits an int.
    return isinstance(annotation, ast.Name) and annotation.id == "int"


def _own_nodes(node: ast.AST) -> Iterator[ast.AST]:
    for child in ast.iter_child_nodes(node):
        yield child
        if not isinstance(child, (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)):
            yield from _own_nodes(child)


def _bindings(scope: Scope) -> dict[str, list[ast.expr | None]]:
    """For each name that the scope binds, what it is bound to; None where that is not known."""
    an_int = ast.Constant(0)
    values: dict[ast.expr, ast.expr] = {}
    bindings: dict[str, list[ast.expr | None]] = {}
    for node in _own_nodes(scope):
        match node:
            case ast.Assign(targets, value):
                values |= dict.fromkeys(targets, value)
            case ast.AnnAssign(target, annotation, value) if value:
                values[target] = an_int if _says_int(annotation) else value
            case ast.AugAssign(ast.Name(name) as target, operation, value):
                values[target] = ast.BinOp(ast.Name(name), operation, value)
            case ast.For(target, ast.Call(ast.Name("range"))):
                values[target] = an_int
            case ast.Name(name, ast.Store()):
                bindings.setdefault(name, []).append(values.get(node))
            case ast.arg(name, annotation):
                bindings.setdefault(name, []).append(an_int if _says_int(annotation) else None)
            case ast.alias(name, alias):
                bindings.setdefault(alias or name, []).append(None)
    for node in ast.walk(scope):
        if isinstance(node, (ast.Global, ast.Nonlocal)):
            bindings |= {name: [None] for name in node.names}
    return bindings


class Kinds:
    """What is known of the names inside one module or function."""

    def __init__(self, scope: Scope | None = None, outer: "Kinds | None" = None) -> None:
        self._names: dict[str, Kind] = dict(outer._names) if outer else {}
        self._integer_functions: set[str] = set(outer._integer_functions if outer else _INTEGER_FUNCTIONS)
        if scope is None:
            return
        bindings = _bindings(scope)
        self._integer_functions |= {
            node.name for node in scope.body if isinstance(node, ast.FunctionDef) and _says_int(node.returns)
        }
        self._integer_functions -= bindings.keys() - {"const"}
        self._names |= dict.fromkeys(bindings)
        for kind in (int, float):
            # Suppose that every open name is of this kind, then strike out those that break the claim.
            claimed = [name for name in bindings if self._names[name] is None]
            self._names |= dict.fromkeys(claimed, kind)
            while broken := [
                name
                for name in claimed
                if self._names[name] and any(self.of(value) is not kind for value in bindings[name])
            ]:
                self._names |= dict.fromkeys(broken)

    def of(self, node: ast.expr | None) -> Kind:
        match node:
            case ast.Constant(int()):
                return int
            case ast.Constant(float()) | ast.Attribute(ast.Name("math"), "pi"):
                return float
            case ast.Name(name):
                return self._names.get(name)
            case ast.UnaryOp(ast.USub() | ast.UAdd() | ast.Invert(), operand):
                return self.of(operand)
            case ast.IfExp(_, first, second) | ast.Call(ast.Name("min" | "max"), [first, second]):
                kind = self.of(first)
                return kind if kind is self.of(second) else None
            case ast.Call(ast.Name("abs"), [argument]):
                return self.of(argument)
            case ast.Call(ast.Name("round"), [_], []):
                return int
            case ast.Call(ast.Name(name)):
                return int if name in self._integer_functions else float if name == "float" else None
            case ast.Call(ast.Attribute(ast.Name("math"), name)) if name in _FLOAT_FUNCTIONS:
                return float
            case ast.BinOp(left, operation, right):
                return self._of_operation(left, operation, right)
        return None

    def _of_operation(self, left: ast.expr, operation: ast.operator, right: ast.expr) -> Kind:
        if isinstance(operation, (ast.LShift, ast.RShift)):
            return int
        kinds = {self.of(left), self.of(right)}
        if isinstance(operation, (ast.BitAnd, ast.BitOr, ast.BitXor)):
            return int if int in kinds else None
        if None in kinds:
            return None  # It may be an array or a list.
        if isinstance(operation, ast.Pow) and not isinstance(right, ast.Constant):
            return None  # A negative exponent turns an int into a float.
        return float if float in kinds or isinstance(operation, ast.Div) else int

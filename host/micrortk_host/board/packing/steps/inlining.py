"""Puts a function's body in place of its calls, where that takes less heap than the function does."""

import ast
from collections.abc import Iterator, Mapping

from micrortk_host.board.packing import calls, hoisting, symbols, trees
from micrortk_host.board.packing.calls import Callee, Site
from micrortk_host.board.packing.hoisting import Place
from micrortk_host.board.packing.steps.stripping import is_machine_code

# Estimates for a 32-bit board. A function has an object, a name, a prelude and half a block of padding.
_FUNCTION_BYTES = 42
_CALL_BYTES = 4
_NODE_BYTES = 1.3
_MOST_NODES = (
    700  # Of a caller: its bytecode needs one piece of the heap, and may load when that is in pieces.
)


def inline(
    bundles: Mapping[str, ast.Module], visible: set[str], stored: set[str], transient: set[str]
) -> None:
    fresh = hoisting.fresh_locals()
    known = {name: symbols.loaded(tree) for name, tree in bundles.items()}
    gone: set[ast.FunctionDef | None] = {None}
    for callee in _callees_first(calls.find(bundles, visible)):
        if callee.is_constructor or callee.bundle in transient:
            continue
        body = _Body(callee)
        if not body.is_worth_inlining() or any(
            site.caller in gone or site.late_import for site in callee.sites
        ):
            continue
        # A global that another bundle lacks would cost it an import, or be out of its reach.
        if any(
            not body.globals <= known[site.bundle] for site in callee.sites if site.bundle != callee.bundle
        ):
            continue
        if all(body.place(site) for site in callee.sites):
            for site in callee.sites:
                body.paste(site, fresh, stored)
            callee.remove(bundles)
            gone.add(callee.function)


def _callees_first(callees: list[Callee]) -> list[Callee]:
    called_by: dict[ast.FunctionDef | None, list[Callee]] = {}
    for callee in callees:
        for site in callee.sites:
            called_by.setdefault(site.caller, []).append(callee)
    order: list[Callee] = []
    seen = set()

    def visit(callee: Callee) -> None:
        if callee not in seen:
            seen.add(callee)
            for each in called_by.get(callee.function, ()):
                visit(each)
            order.append(callee)

    for callee in callees:
        visit(callee)
    return order


class _Body:
    def __init__(self, callee: Callee) -> None:
        self._callee, self._function = callee, callee.function
        self._nodes = trees.walk(*self._function.body)
        self._parameters = [argument.arg for argument in self._function.args.args]
        self._assigned = dict.fromkeys(symbols.bindings(self._nodes))
        self._is_generator = any(isinstance(node, ast.Yield | ast.YieldFrom) for node in self._nodes)
        self._returns = [node for node in self._nodes if isinstance(node, ast.Return)]
        names = {node.id for node in self._nodes if isinstance(node, ast.Name)}
        self.globals = names - {*self._parameters, *self._assigned} - symbols.BUILTINS

    def is_worth_inlining(self) -> bool:
        signature, count = self._function.args, len(self._callee.sites)
        if signature.vararg or signature.kwarg or signature.kwonlyargs or signature.posonlyargs:
            return False
        if any(isinstance(node, trees.SCOPES | ast.Import | ast.ImportFrom) for node in self._nodes):
            return False
        return (count - 1) * len(self._nodes) * _NODE_BYTES < _FUNCTION_BYTES + count * _CALL_BYTES

    def place(self, site: Site) -> Place | None:
        """Of the call, if the body can stand there."""
        caller = site.caller
        if not caller or caller is self._function or is_machine_code(caller):
            return None
        place, arguments = hoisting.find(caller, site.call), self._arguments(site.call)
        if not place or arguments is None or len(trees.walk(caller)) + len(self._nodes) > _MOST_NODES:
            return None
        if self._is_generator:
            if not isinstance(place.path[-2], ast.YieldFrom):
                return None
            place.path.pop()
        if self._is_expression(arguments):
            return place
        return place if place.is_hoistable and _can_break_out(self._function.body) else None

    def paste(self, site: Site, fresh: Iterator[str], stored: set[str]) -> None:
        place, arguments = hoisting.find(site.caller, site.call), self._arguments(site.call)  # type: ignore[arg-type]
        assert place and arguments is not None
        if self._is_generator:
            place.path.pop()
        names = {name: next(fresh) for name in (*arguments, *self._assigned)}
        statements: list[ast.stmt] = []
        for parameter, value in arguments.items():
            if isinstance(value, ast.Name) and parameter not in self._assigned:
                names[parameter] = value.id
            else:
                statements.append(trees.assign(names[parameter], value))
        body = [trees.copy(statement) for statement in self._function.body]
        for node in trees.walk(*body):
            if isinstance(node, ast.Name):
                node.id = names.get(node.id, node.id)
            elif isinstance(node, ast.ExceptHandler) and node.name:
                node.name = names[node.name]

        last = body[-1]
        if isinstance(last, ast.Return) and len(self._returns) == 1 and _is_variable(last.value):
            if statements or body[:-1]:
                place.hoist(statements + body[:-1], fresh, stored)
            return place.replace(last.value)  # type: ignore[arg-type]
        if not isinstance(last, ast.Return | ast.Raise):
            body.append(ast.Return(None))
        match place.path:
            case [ast.Return(), _]:
                place.replace_statement(statements + body)
            case [ast.Expr(), _]:
                place.replace_statement(statements + _without_returns(body, None))
            case _:
                place.hoist(statements + _without_returns(body, result := next(fresh)), fresh, stored)
                place.replace(trees.load(result))

    def _is_expression(self, arguments: dict[str, ast.expr]) -> bool:
        match self._function.body:
            case [ast.Return(value)] if _is_variable(value):
                return all(isinstance(each, ast.Name) for each in arguments.values())
        return False

    def _arguments(self, call: ast.Call) -> dict[str, ast.expr] | None:
        """By parameter, in the order of their evaluation."""
        values = [call.func.value, *call.args] if self._callee.owner else call.args  # type: ignore[attr-defined]
        if len(values) > len(self._parameters) or any(isinstance(each, ast.Starred) for each in values):
            return None
        arguments = dict(zip(self._parameters, values, strict=False))
        arguments |= {keyword.arg or "": keyword.value for keyword in call.keywords}
        for parameter, default in zip(
            self._parameters[::-1], self._function.args.defaults[::-1], strict=False
        ):
            if isinstance(default, ast.Constant):
                arguments.setdefault(parameter, trees.copy(default))
        return arguments if arguments.keys() == set(self._parameters) else None


def _is_variable(value: ast.expr | None) -> bool:
    """Among other constants, mpy-cross would work a constant out in 64 bits, and round unlike the board."""
    return value is not None and bool(symbols.loaded(value) - {"math"})


def _returns_within(statements: list[ast.stmt]) -> bool:
    return any(isinstance(node, ast.Return) for node in trees.walk(*statements))


def _leaves(block: list[ast.stmt], kind: type[ast.stmt]) -> Iterator[tuple[list[ast.stmt], ast.stmt]]:
    """The statements of that kind, each with its block, that are in no loop within `block`."""
    for statement in list(block):
        if isinstance(statement, kind):
            yield block, statement
        is_loop = isinstance(statement, ast.For | ast.While)
        for inner in [statement.orelse] if is_loop else trees.blocks(statement):  # type: ignore[attr-defined]
            yield from _leaves(inner, kind)


def _can_break_out(body: list[ast.stmt]) -> bool:
    """A `break` leaves one loop, and its `else` can stand for the rest only of the function's own block."""
    reached = len(list(_leaves(body, ast.Return)))
    for loop in body:
        if isinstance(loop, ast.For | ast.While) and not any(_leaves(loop.body, ast.Break)):
            reached += len(list(_leaves(loop.body, ast.Return)))
    return reached == sum(isinstance(node, ast.Return) for node in trees.walk(*body))


def _without_returns(body: list[ast.stmt], result: str | None) -> list[ast.stmt]:
    """`body` must end with a `return` or a `raise`."""

    def keep(statement: ast.stmt) -> list[ast.stmt]:
        value = statement.value or ast.Constant(None)  # type: ignore[attr-defined]
        if result:
            return [trees.assign(result, value)]
        return [] if isinstance(value, ast.Constant) else [ast.Expr(value)]

    def break_out(block: list[ast.stmt]) -> list[ast.stmt]:
        for holder, statement in _leaves(block, ast.Return):
            index = holder.index(statement)
            holder[index : index + 1] = [*keep(statement), ast.Break()]
        return block

    def nest(block: list[ast.stmt]) -> list[ast.stmt]:
        """What follows a statement that may return becomes its `else`; failing that, a loop runs once."""
        for index, statement in enumerate(block):
            before, rest = block[:index], block[index + 1 :]
            match statement:
                case ast.Return():
                    return before + keep(statement)
                case _ if not _returns_within([statement]):
                    continue
                case ast.If(test, [*_, ast.Return()] as taken, other):
                    return [*before, ast.If(test, nest(taken) or [ast.Pass()], nest(other + rest))]
                case ast.For() | ast.While() if _returns_within(statement.body):
                    break_out(statement.body)
                    statement.orelse = nest(statement.orelse + rest)
                    return [*before, statement]
            once = break_out([statement]) + nest(rest)
            return [*before, ast.While(ast.Constant(True), [*once, ast.Break()], [])]
        return block

    return nest(body)

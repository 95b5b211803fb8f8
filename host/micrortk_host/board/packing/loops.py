"""Turns comprehensions into loops. To MicroPython each is a function, and each run of it makes a closure."""

import ast
from collections.abc import Iterator, Mapping

from micrortk_host.board.packing import hoisting, symbols, trees
from micrortk_host.board.packing.stripping import is_machine_code


def unroll(modules: Mapping[str, ast.Module], stored: set[str]) -> None:
    fresh = hoisting.fresh_locals("item")
    for tree in modules.values():
        for _, function in trees.functions(tree):
            while not is_machine_code(function) and _unroll_one(function, fresh, stored):
                pass


def _unroll_one(function: ast.FunctionDef, fresh: Iterator[str], stored: set[str]) -> bool:
    for node in trees.own_nodes(function.body):
        match node:
            case ast.ListComp() as comprehension:
                pass
            case ast.Call(ast.Name("sum" | "any" | "all"), [ast.GeneratorExp() as comprehension], []):
                pass
            case _:
                continue
        place = hoisting.find(function, node)
        if place and place.is_hoistable and (loop := _loop(node, comprehension, result := next(fresh))):
            _rename_variables(comprehension, fresh)
            place.hoist(loop, fresh, stored)
            place.replace(trees.load(result))
            return True
    return False


def _loop(
    node: ast.AST, comprehension: ast.ListComp | ast.GeneratorExp, result: str
) -> list[ast.stmt] | None:
    item, clauses = comprehension.elt, comprehension.generators
    if any(isinstance(each, ast.Lambda) for each in trees.walk(comprehension)):
        return None  # It might outlive the loop, and would then see its variables change.
    first: ast.expr
    body: list[ast.stmt]
    match node:
        case ast.Call(ast.Name("sum")):
            first, body = (
                ast.Constant(0),
                [trees.assign(result, ast.BinOp(trees.load(result), ast.Add(), item))],
            )
        case ast.Call(ast.Name(test)):
            if len(clauses) > 1:
                return None
            first, found = ast.Constant(test == "all"), trees.assign(result, ast.Constant(test == "any"))
            body = [ast.If(item if test == "any" else ast.UnaryOp(ast.Not(), item), [found, ast.Break()], [])]
        case _:
            append = ast.Attribute(trees.load(result), "append", ast.Load())
            first, body = ast.List([], ast.Load()), [ast.Expr(ast.Call(append, [item], []))]
    for clause in reversed(clauses):
        for condition in reversed(clause.ifs):
            body = [ast.If(condition, body, [])]
        body = [ast.For(clause.target, clause.iter, body, [])]
    return [trees.assign(result, first), *body]


def _rename_variables(comprehension: ast.ListComp | ast.GeneratorExp, fresh: Iterator[str]) -> None:
    """They become the function's, which may have others of their names."""
    clauses = comprehension.generators
    names = {name: next(fresh) for name in symbols.bindings(trees.walk(*(each.target for each in clauses)))}
    outside = set(trees.walk(clauses[0].iter))
    for node in trees.walk(comprehension):
        if isinstance(node, ast.Name) and node not in outside:
            node.id = names.get(node.id, node.id)

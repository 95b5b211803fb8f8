"""Turns a tree back into source, from which mpy-cross makes the code that it would of the original."""

import ast

from micrortk_host.board.packing import trees


def render(module: ast.Module) -> str:
    for node in trees.walk(module):
        node.lineno = 0  # type: ignore[attr-defined]
        match node:
            case ast.Assign([ast.Tuple()], ast.Tuple([_, _, *_] as values)):
                # `a, b = (c, d)`, as ast would write it, builds a tuple on the heap; `a, b = c, d` does not.
                node.value = ast.Name(ast.unparse(ast.Tuple(values, ast.Load()))[1:-1], ast.Load())
    return ast.unparse(module) + "\n"

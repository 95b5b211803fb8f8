"""Leaves code that seldom runs in flash: it loads when it is called, and goes again with the garbage.

Each chosen function keeps its place and hands its work to a twin, which `moving` takes to a file of
its own, a page, with all that only the twin needs.
"""

import ast
from collections.abc import Mapping

from micrortk_host.board.packing import symbols, trees

# By the name of a page, the functions by which it is entered: `module:function` or `module:Class.method`.
Pages = Mapping[str, set[str]]

OPEN_PAGE = "micrortk.rover.heap.pages:open_page"


def split(modules: Mapping[str, ast.Module], pages: Pages) -> dict[str, str]:
    """The page of each twin. A function that is missing is passed over, as it may be unused."""
    page_of = {entry: page for page, entries in pages.items() for entry in entries}
    twins = {}
    for tree in modules.values():
        for owner, function in list(trees.functions(tree)):
            name = (owner.name if owner else "") + function.name
            if page := page_of.get(name):
                twins[twin := name + ".paged"] = page
                tree.body.append(_hand_over(function, twin, page))
    return twins


def _hand_over(function: ast.FunctionDef, name: str, page: str) -> ast.FunctionDef:
    if "super" in symbols.loaded(function):
        raise symbols.PackingError(symbols.module_of(name), f"{function.name} cannot go on a page")
    twin, signature = trees.copy(function), function.args
    # The twin takes everything by position, and what is gathered by * or ** as one argument.
    arguments = [each for each in trees.children(signature) if isinstance(each, ast.arg)]
    twin.name, twin.decorator_list = name, []
    twin.args = ast.arguments([], list(map(trees.copy, arguments)), None, [], [], None, [])
    call = ast.Call(trees.load("_twin__"), [trees.load(each.arg) for each in arguments], [])
    function.body = [
        ast.Expr(ast.Call(trees.load(OPEN_PAGE), [ast.Constant(page)], [])),
        symbols.late_import("_twin__", name),
        ast.Expr(call) if function.name == ".__init__" else ast.Return(call),
    ]
    return twin

"""Removes what only readers and type checkers need: docstrings, annotations, asserts, TYPE_CHECKING."""

import ast

from micrortk_host.board.packing import trees

Replacement = ast.AST | list[ast.stmt] | None


def strip(module: ast.Module) -> ast.Module:
    _Stripper().visit(module)
    return module


def is_machine_code(function: ast.FunctionDef) -> bool:
    return any(ast.unparse(each).startswith("micropython.") for each in function.decorator_list)


class _Stripper(trees.Transformer):
    def generic_visit(self, node: ast.AST) -> ast.AST:
        return node if isinstance(node, ast.expr) else super().generic_visit(node)

    def visit_expr(self, node: ast.Expr) -> Replacement:
        return None if isinstance(node.value, ast.Constant) else node

    def visit_assert(self, node: ast.Assert) -> Replacement:
        return None  # As mpy-cross -O3 does.

    def visit_if(self, node: ast.If) -> Replacement:
        match node.test:
            case ast.Name("TYPE_CHECKING"):
                taken = node.orelse
            case ast.UnaryOp(ast.Not(), ast.Name("TYPE_CHECKING")):
                taken = node.body
            case _:
                return self.generic_visit(node)
        return self.visit_block(taken)

    def visit_annassign(self, node: ast.AnnAssign) -> Replacement:
        return ast.Assign([node.target], node.value) if node.value else None

    def visit_functiondef(self, node: ast.FunctionDef) -> Replacement:
        if not is_machine_code(node):  # Viper takes its types from the annotations.
            node.returns = None
            for argument in trees.children(node.args):
                if isinstance(argument, ast.arg):
                    argument.annotation = None
        return self.generic_visit(node)

"""Removes what only readers and type checkers need: docstrings, annotations, asserts, TYPE_CHECKING."""

import ast

Replacement = ast.AST | list[ast.stmt] | None


def strip(module: ast.Module) -> ast.Module:
    _Stripper().visit(module)
    return module


def is_machine_code(function: ast.FunctionDef) -> bool:
    return any(ast.unparse(each).startswith("micropython.") for each in function.decorator_list)


class Editor(ast.NodeTransformer):
    """A transformer that may remove the last statement of a block."""

    def generic_visit(self, node: ast.AST) -> ast.AST:
        super().generic_visit(node)
        if getattr(node, "body", None) == [] and not isinstance(node, ast.Module):
            node.body = [ast.Pass()]  # type: ignore[attr-defined]
        return node


class _Stripper(Editor):
    def visit_Expr(self, node: ast.Expr) -> Replacement:
        return None if isinstance(node.value, ast.Constant) else node

    def visit_Assert(self, node: ast.Assert) -> Replacement:
        return None  # As mpy-cross -O3 does.

    def visit_If(self, node: ast.If) -> Replacement:
        match node.test:
            case ast.Name("TYPE_CHECKING"):
                taken = node.orelse
            case ast.UnaryOp(ast.Not(), ast.Name("TYPE_CHECKING")):
                taken = node.body
            case _:
                return self.generic_visit(node)
        return strip(ast.Module(taken, [])).body

    def visit_AnnAssign(self, node: ast.AnnAssign) -> Replacement:
        return ast.Assign([node.target], node.value) if node.value else None

    def visit_FunctionDef(self, node: ast.FunctionDef) -> Replacement:
        if not is_machine_code(node):  # Viper takes its types from the annotations.
            node.returns = None
            for argument in ast.walk(node.args):
                if isinstance(argument, ast.arg):
                    argument.annotation = None
        return self.generic_visit(node)

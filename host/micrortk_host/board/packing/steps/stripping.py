"""Removes what only readers, type checkers and CPython need: docstrings, annotations, asserts, branches."""

import ast

from micrortk_host.board.packing import trees

Replacement = ast.AST | list[ast.stmt] | None


def strip(module: ast.Module) -> ast.Module:
    _Stripper().visit(module)
    return module


def is_machine_code(function: ast.FunctionDef) -> bool:
    return any(ast.unparse(each).startswith("micropython.") for each in function.decorator_list)


def _truth(test: ast.expr) -> bool | None:
    """On a board, if that is known."""
    match test:
        case ast.Name("TYPE_CHECKING"):
            return False
        case ast.Compare(ast.Attribute() as left, [ast.Eq() | ast.NotEq() as relation], [ast.Constant(name)]):
            if ast.unparse(left) == "sys.implementation.name":
                return (name == "micropython") == isinstance(relation, ast.Eq)
        case ast.UnaryOp(ast.Not(), operand) if (truth := _truth(operand)) is not None:
            return not truth
        case ast.BoolOp(operation, operands):
            for operand in operands:
                if (truth := _truth(operand)) is not isinstance(operation, ast.And):
                    break
            return truth
    return None


class _Stripper(trees.Transformer):
    def visit_block(self, statements: list[ast.stmt]) -> list[ast.stmt]:
        block = super().visit_block(statements)
        end = next((index for index, each in enumerate(block) if isinstance(each, ast.Return)), len(block))
        # A `yield` that is out of reach still makes a generator.
        return (
            block
            if any(isinstance(each, ast.Yield) for each in trees.walk(*block[end:]))
            else block[: end + 1]
        )

    def visit_expr(self, node: ast.Expr) -> Replacement:
        return None if isinstance(node.value, ast.Constant) else node

    def visit_assign(self, node: ast.Assign) -> Replacement:
        return None if getattr(node.targets[0], "id", "") == "__all__" else self.generic_visit(node)

    def visit_assert(self, node: ast.Assert) -> Replacement:
        return None  # As mpy-cross -O3 does.

    def visit_if(self, node: ast.If) -> Replacement:
        if (truth := _truth(node.test)) is None:
            return self.generic_visit(node)
        return self.visit_block(node.body if truth else node.orelse)

    def visit_ifexp(self, node: ast.IfExp) -> Replacement:
        if (truth := _truth(node.test)) is None:
            return self.generic_visit(node)
        return node.body if truth else node.orelse

    def visit_annassign(self, node: ast.AnnAssign) -> Replacement:
        return ast.Assign([node.target], self.visit(node.value)) if node.value else None

    def visit_functiondef(self, node: ast.FunctionDef) -> Replacement:
        if not is_machine_code(node):  # Viper takes its types from the annotations.
            node.returns = None
            for argument in trees.children(node.args):
                if isinstance(argument, ast.arg):
                    argument.annotation = None
        return self.generic_visit(node)

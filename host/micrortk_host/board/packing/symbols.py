"""Marks each name with what it means, so that the later steps need not know of scopes and imports.

    micrortk.gnss.time:DAY_S    a global, by the module that defines it: a symbol
    .quality                    bound in a class body: an attribute
    #2                          an argument, by its place; those of an inner function count on
    total__                     any other local, whose name no .mpy file holds
    len, math                   a builtin, or an import from MicroPython: unchanged

Our imports at the top of a module vanish. Those within a function or a `try` become a `LateImport`.
"""

import ast
import builtins
from collections import ChainMap, Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from micrortk_host.board.packing import trees
from micrortk_host.errors import UserError

BUILTINS = frozenset(dir(builtins))
_BINDERS = ast.FunctionDef, ast.ClassDef, ast.ExceptHandler, ast.alias


class PackingError(UserError):
    def __init__(self, module: str, problem: str) -> None:
        super().__init__(f"cannot pack {module}: {problem}; change that, or deploy with --unpacked")


class LateImport(ast.Assign):
    """Assigns a symbol whose module may have to be loaded first."""


@dataclass(frozen=True)
class _ModuleAlias:
    module: str


_Scope = dict[str, str | _ModuleAlias]


def is_ours(module: str | None) -> bool:
    return (module or "").partition(".")[0] == "micrortk"


def module_of(symbol: str) -> str:
    return symbol.partition(":")[0]


def name_of(symbol: str) -> str:
    return symbol.partition(":")[2]


def defined(module: ast.Module) -> Counter[str]:
    """How often each of its symbols is bound."""
    return Counter(name for name in bindings(trees.own_nodes(module.body)) if ":" in name)


def loaded(node: ast.AST) -> set[str]:
    """The marked names that are read within a node."""
    return {each.id for each in trees.walk(node) if isinstance(each, ast.Name) and _is_read(each)}


def needed(node: ast.AST) -> set[str]:
    """The symbols that must be there before a node runs: all that it reads but does not import late."""
    nodes = trees.walk(node)
    late = {each.value for each in nodes if isinstance(each, LateImport)}
    return {each.id for each in nodes if isinstance(each, ast.Name) and ":" in each.id and each not in late}


def homes(modules: Mapping[str, ast.Module]) -> dict[str, str]:
    """The module that defines each symbol."""
    return {symbol: name for name, tree in modules.items() for symbol in defined(tree)}


def foreign_imports(module: ast.Module, user: ast.AST) -> list[ast.stmt]:
    """Those at the top of a module that `user` needs, one name in each."""
    used = loaded(user)
    return [
        ast.Import([alias]) if isinstance(node, ast.Import) else ast.ImportFrom(node.module, [alias], 0)
        for node in module.body
        if isinstance(node, ast.Import | ast.ImportFrom)
        for alias in map(trees.copy, node.names)
        if (alias.asname or alias.name) in used
    ]


def bindings(nodes: Iterable[ast.AST]) -> Iterator[str]:
    for node in nodes:
        if isinstance(node, ast.Name):
            if not _is_read(node):
                yield node.id
        elif isinstance(node, _BINDERS) and node.name:
            yield getattr(node, "asname", None) or node.name


def qualify(modules: Mapping[str, ast.Module], kept_arguments: set[str]) -> None:
    program = _Program(modules)
    for name, tree in modules.items():
        _Qualifier(program, name, kept_arguments).visit(tree)


def _is_read(name: ast.Name) -> bool:
    return isinstance(name.ctx, ast.Load)


class _Program:
    """Follows a global through imports to where it is defined."""

    def __init__(self, modules: Mapping[str, ast.Module]) -> None:
        self.globals = {name: Counter(bindings(trees.own_nodes(tree.body))) for name, tree in modules.items()}
        # By module: the globals that nothing binds but one import at the top, and that import.
        self.imports: dict[str, dict[str, tuple[str, str]]] = {name: {} for name in modules}
        for name, tree in modules.items():
            for node in tree.body:
                if isinstance(node, ast.Import | ast.ImportFrom):
                    for alias in node.names:
                        if self.globals[name][bound := alias.asname or alias.name] == 1:
                            self.imports[name][bound] = getattr(node, "module", ""), alias.name

    def meaning(self, module: str, name: str) -> str | _ModuleAlias:
        if f"{module}.{name}" in self.globals:
            return _ModuleAlias(f"{module}.{name}")
        if name not in self.globals.get(module, ()):
            raise PackingError(module, f"{name} is imported from it but not defined in it")
        if name not in self.imports[module]:
            return f"{module}:{name}"
        origin, original_name = self.imports[module][name]
        return self.meaning(origin, original_name) if is_ours(origin) else name


class _Qualifier(trees.Transformer):
    def __init__(self, program: _Program, module: str, kept_arguments: set[str]) -> None:
        self._program, self._module, self._kept_arguments = program, module, kept_arguments
        self._scopes = ChainMap({name: program.meaning(module, name) for name in program.globals[module]})
        self._members: _Scope = {}  # Only directly within a class body.
        self._function: ast.AST | None = None
        self._arguments = 0

    def generic_visit(self, node: ast.AST) -> ast.AST:
        if isinstance(node, ast.Global | ast.Nonlocal | ast.NamedExpr | ast.AsyncFunctionDef):
            raise PackingError(self._module, f"line {node.lineno} has a {type(node).__name__}")
        if isinstance(node, trees.COMPREHENSIONS):
            return self._comprehension(node)
        if isinstance(node, ast.ExceptHandler) and node.name:
            node.name = self._marked(node.name)
        return super().generic_visit(node)

    def visit_name(self, node: ast.Name) -> ast.AST:
        return ast.Name(self._marked(node.id), node.ctx)

    def visit_attribute(self, node: ast.Attribute) -> ast.AST:
        alias = self._meaning(node.value.id) if isinstance(node.value, ast.Name) else None
        if not (isinstance(alias, _ModuleAlias) and isinstance(node.ctx, ast.Load)):
            return self.generic_visit(node)
        return ast.Name(self._symbol(alias.module, node.attr), ast.Load())

    def visit_import(self, node: ast.Import) -> ast.AST:
        for alias in node.names:
            if is_ours(alias.name) or "." in alias.name:
                raise PackingError(self._module, f"`import {alias.name}` must be a `from` import")
            self._rebind(alias)
        return node

    def visit_importfrom(self, node: ast.ImportFrom) -> ast.AST | list[ast.stmt]:
        if not (node.module and is_ours(node.module)):
            for alias in node.names:
                self._rebind(alias)
            return node
        imports: list[ast.stmt] = []
        for alias in node.names:
            bound = alias.asname or alias.name
            if not self._function and bound in self._program.imports[self._module]:
                continue
            meaning = self._program.meaning(node.module, alias.name)
            if isinstance(meaning, _ModuleAlias):
                imports += self._import_members(bound, meaning.module)
            else:
                imports.append(late_import(self._marked(bound), meaning))
        return imports

    def visit_classdef(self, node: ast.ClassDef) -> ast.AST:
        node.name = self._marked(node.name)
        node.bases = [self.visit(base) for base in node.bases]
        node.decorator_list = [self.visit(each) for each in node.decorator_list]
        outer, self._members = (
            self._members,
            {name: "." + name for name in bindings(trees.own_nodes(node.body))},
        )
        node.body = self.visit_block(node.body)
        self._members = outer
        return node

    def visit_functiondef(self, node: ast.FunctionDef | ast.Lambda) -> ast.AST:
        self.generic_visit(node.args)  # The defaults belong to the scope around.
        scope: _Scope = {}
        if isinstance(node, ast.FunctionDef):
            node.name = self._marked(node.name)
            node.decorator_list = [self.visit(each) for each in node.decorator_list]
            scope = {name: name + "__" for name in bindings(trees.own_nodes(node.body))}
        outer = self._scopes, self._members, self._function, self._arguments
        for argument in ast.iter_child_nodes(node.args):
            if isinstance(argument, ast.arg):
                marked = argument.arg if argument.arg in self._kept_arguments else f"#{self._arguments}"
                scope[argument.arg] = argument.arg = marked
                self._arguments += marked[0] == "#"
        self._scopes, self._members, self._function = self._scopes.new_child(scope), {}, node
        if isinstance(node, ast.FunctionDef):
            node.body = self.visit_block(node.body) or [ast.Pass()]
        else:
            node.body = self.visit(node.body)
        self._scopes, self._members, self._function, self._arguments = outer
        return node

    def visit_lambda(self, node: ast.Lambda) -> ast.AST:
        return self.visit_functiondef(node)

    def _comprehension(self, node: trees.COMPREHENSIONS) -> ast.AST:
        first = node.generators[0]
        iterable, first.iter = self.visit(first.iter), ast.Constant(None)  # It belongs to the scope around.
        names = bindings(trees.own_nodes(each.target for each in node.generators))
        outer = self._scopes, self._members
        self._scopes, self._members = self._scopes.new_child({name: name + "__" for name in names}), {}
        super().generic_visit(node)
        self._scopes, self._members = outer
        first.iter = iterable
        return node

    def _import_members(self, bound: str, module: str) -> list[ast.stmt]:
        """`from package import module` in a function becomes an import of each `module.name` there."""
        if not self._function:
            raise PackingError(self._module, f"it imports the whole of {module} on a condition")
        self._scopes[bound] = _ModuleAlias(module)
        imports: dict[str, ast.stmt] = {}
        for node in trees.walk(self._function):
            match node:
                case ast.Attribute(ast.Name(name), attribute) if name == bound:
                    symbol = self._symbol(module, attribute)
                    self._scopes[symbol] = local = f"{bound}_{attribute}__"
                    imports[symbol] = late_import(local, symbol)
        return list(imports.values())

    def _symbol(self, module: str, name: str) -> str:
        """Or the local that a late import has bound it to."""
        meaning = self._program.meaning(module, name)
        if isinstance(meaning, _ModuleAlias) or ":" not in meaning:
            raise PackingError(self._module, f"it reaches {name} by way of {module}")
        return str(self._scopes.get(meaning, meaning))

    def _rebind(self, alias: ast.alias) -> None:
        bound = alias.asname or alias.name
        if (marked := self._marked(bound)) != bound:
            alias.asname = marked

    def _meaning(self, name: str) -> str | _ModuleAlias:
        return self._members.get(name) or self._scopes.get(name, name)

    def _marked(self, name: str) -> str:
        meaning = self._meaning(name)
        if isinstance(meaning, _ModuleAlias):
            raise PackingError(self._module, f"it uses the module {name} other than to read its globals")
        return meaning


def late_import(target: str, symbol: str) -> LateImport:
    return LateImport([ast.Name(target, ast.Store())], trees.load(symbol))

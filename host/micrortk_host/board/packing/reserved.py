"""Finds the names and modules that must stay as they are, because something unseen may use them."""

import array
import ast
import io
import re
import types
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from micrortk_host.board.packing.symbols import is_ours

# Code that imports only these, and is handed nothing by a board, meets no type but ours and Python's.
_PURE_MODULES = {"array", "binascii", "math", "micropython", "struct"}
_BOARD_FOLDER = ".rover."
_PYTHON_TYPES = (
    *(int, float, str, bytes, bytearray, memoryview, tuple, list, dict, set, range, slice, property, type),
    *(OSError, StopIteration, array.array, io.BytesIO, io.RawIOBase, types.GeneratorType),
)
_MICROPYTHON_HOOKS = {"ioctl", "pend_throw"}
_REFLECTION = {"getattr", "hasattr", "setattr", "delattr"}


@dataclass(frozen=True)
class Reserved:
    attributes: set[str]
    arguments: set[str]
    words: set[str]  # Of string literals.
    identifiers: set[str]  # All that occur anywhere; no new name may be one of them.


def find(modules: Mapping[str, ast.Module], outside: ast.Module) -> Reserved:
    nodes = [node for tree in (*modules.values(), outside) for node in ast.walk(tree)]
    words = _words(nodes)
    attributes = words | _MICROPYTHON_HOOKS | {name for kind in _PYTHON_TYPES for name in dir(kind)}
    attributes.update(_reflected_members(nodes), _attributes_of_others(outside))
    for name, tree in modules.items():
        imported = set(_imports(tree))
        if _BOARD_FOLDER in name or any(not is_ours(each) and each not in _PURE_MODULES for each in imported):
            attributes.update(_attributes_of_others(tree))
    for node in nodes:
        match node:
            case ast.Attribute(ast.Name(module), attribute) if module in _PURE_MODULES:
                attributes.add(attribute)
            case ast.Attribute(attr=name) | ast.FunctionDef(name) if name.startswith("__"):
                attributes.add(name)
    keywords = {node.arg for node in nodes if isinstance(node, ast.keyword) and node.arg}
    return Reserved(attributes, words | keywords | {"self"}, words, set(_identifiers(nodes)) | attributes)


def pinned_modules(modules: Mapping[str, ast.Module], outside: ast.Module) -> set[str]:
    """Those that keep a file of their own: imported from outside, named in a string, or asking their name.

    Machine code too, so that a board which cannot load it loses nothing else.
    """
    pinned = set(_imports(outside)) | {name for name in modules if ".viper_" in name}
    for node in ast.walk(outside):
        if isinstance(node, ast.ImportFrom):
            pinned.update(f"{node.module}.{alias.name}" for alias in node.names)
    for name, tree in (*modules.items(), ("", outside)):
        for node in ast.walk(tree):
            match node:
                case ast.Constant(str(text)):
                    pinned.add(text)
                case ast.Name("__file__" | "__name__"):
                    pinned.add(name)
    return pinned & modules.keys()


def spoken_words(modules: Mapping[str, ast.Module], outside: ast.Module) -> set[str]:
    """The names by which a pinned module's globals may be asked for."""
    nodes = [node for tree in modules.values() for node in ast.walk(tree)]
    return _words(nodes) | set(_identifiers(ast.walk(outside)))


def _words(nodes: Iterable[ast.AST]) -> set[str]:
    texts = (node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str))
    return set(re.findall(r"\w+", " ".join(texts)))


def _imports(tree: ast.Module) -> Iterator[str]:
    for node in ast.walk(tree):
        match node:
            case ast.Import(aliases):
                yield from (alias.name for alias in aliases)
            case ast.ImportFrom(str(module)) | ast.Call(ast.Name("__import__"), [ast.Constant(str(module))]):
                yield module


def _attributes_of_others(tree: ast.Module) -> Iterator[str]:
    """Whatever is not `self` might be a UART, a socket or an array of ulab."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") != "self":
            yield node.attr


def _reflected_members(nodes: list[ast.AST]) -> Iterator[str]:
    """Of classes that are searched by name, as the settings are with the keys of a user's file."""
    searched = set()
    for node in nodes:
        match node:
            case ast.Call(ast.Name(function), [ast.Name(subject), *_]) if function in _REFLECTION:
                searched.add(subject)
    for node in nodes:
        if isinstance(node, ast.ClassDef) and node.name in searched:
            for member in node.body:
                yield from _identifiers([member, *getattr(member, "targets", ())])


def _identifiers(nodes: Iterable[ast.AST]) -> Iterator[str]:
    for node in nodes:
        for field in ("id", "attr", "arg", "name", "asname"):
            if name := getattr(node, field, None):
                yield name

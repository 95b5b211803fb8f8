"""Finds the names and modules that must stay as they are, because something unseen may use them."""

import array
import ast
import io
import re
import types
from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import dataclass

from micrortk_host.board.packing import symbols, trees

# What these modules give has only the members of Python's own types and those below. Code that imports
# any other, such as ulab, keeps the name of every attribute that it uses on anything but `self`.
_KNOWN_MODULES = {
    *("array", "binascii", "board", "collections", "errno", "gc", "json", "machine", "math", "micropython"),
    *("network", "os", "select", "socket", "ssl", "struct", "sys", "time"),
}
# Of UART, Pin, WDT, WLAN, poll, socket, SSLContext, the console and `sys.implementation`; streams' hooks.
_BOARD_MEMBERS = """
    _machine accept active any bind buffer close config connect deinit disconnect feed fileno flush high
    ifconfig init ioctl ipconfig ipoll irq isconnected listen load_cert_chain load_verify_locations low
    makefile modify name off on pend_throw poll read readinto readline recv recv_into recvfrom register scan
    send sendall sendbreak sendto setblocking setsockopt settimeout status toggle txdone unregister value
    verify_mode version wrap_socket write
"""
_PYTHON_TYPES = (
    *(int, float, str, bytes, bytearray, memoryview, tuple, list, dict, set, range, slice, property, type),
    *(OSError, StopIteration, array.array, io.BytesIO, io.RawIOBase, types.GeneratorType),
)
_NAMING_FIELDS: dict[type, tuple[str, ...]] = {
    **{ast.Name: ("id",), ast.Attribute: ("attr",), ast.arg: ("arg",), ast.keyword: ("arg",)},
    **{ast.FunctionDef: ("name",), ast.ClassDef: ("name",), ast.alias: ("name", "asname")},
}
_REFLECTION = {"getattr", "hasattr", "setattr", "delattr"}


@dataclass(frozen=True)
class Reserved:
    attributes: set[str]
    arguments: set[str]
    words: set[str]  # Of string literals.
    identifiers: set[str]  # All that occur anywhere; no new name may be one of them.


def find(modules: Mapping[str, ast.Module], outside: ast.Module) -> Reserved:
    nodes = trees.walk(outside)
    attributes = {*_BOARD_MEMBERS.split(), *_attributes_of_others(nodes)}
    attributes.update(name for kind in _PYTHON_TYPES for name in dir(kind))
    for tree in modules.values():
        nodes += (own := trees.walk(tree))
        if any(not symbols.is_ours(each) and each not in _KNOWN_MODULES for each in _imports(own)):
            attributes.update(_attributes_of_others(own))
    for node in nodes:
        match node:
            case ast.Attribute(ast.Name(module), attribute) if module in _KNOWN_MODULES:
                attributes.add(attribute)
            case ast.Attribute(attr=name) | ast.FunctionDef(name) if name.startswith("__"):
                attributes.add(name)
            case ast.Try(body, handlers) if "AttributeError" in _identifiers(trees.walk(*handlers)):
                attributes.update(each.attr for each in trees.walk(*body) if isinstance(each, ast.Attribute))
    words = _words(nodes)
    attributes.update(words, _reflected_members(nodes))
    keywords = {node.arg for node in nodes if isinstance(node, ast.keyword) and node.arg}
    return Reserved(attributes, words | keywords | {"self"}, words, set(_identifiers(nodes)) | attributes)


def fixed_modules(modules: Mapping[str, ast.Module], outside: ast.Module) -> set[str]:
    """Those that keep their path: named from outside, or asking their name."""
    nodes = trees.walk(outside)
    fixed = set(_imports(nodes)) | set(_texts(nodes))
    for node in nodes:
        if isinstance(node, ast.ImportFrom):
            fixed.update(f"{node.module}.{alias.name}" for alias in node.names)
    fixed |= {name for name, tree in modules.items() if symbols.loaded(tree) & {"__file__", "__name__"}}
    return fixed & modules.keys()


def named_modules(modules: Mapping[str, ast.Module]) -> set[str]:
    """Those that a string names, to load or to forget them."""
    return set(_texts(trees.walk(*modules.values()))) & modules.keys()


def forgotten_modules(modules: Mapping[str, ast.Module], outside: ast.Module) -> set[str]:
    """Those that leave the heap once their work is done."""
    names = set()
    for node in trees.walk(*modules.values(), outside):
        if isinstance(node, ast.Call) and "forget" in _identifiers([node.func]):
            names |= set(_texts(node.args))
    return names & modules.keys()


def outside_names(outside: ast.Module) -> set[str]:
    return set(_identifiers(trees.walk(outside)))


def _texts(nodes: Iterable[ast.AST]) -> Iterator[str]:
    return (node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str))


def _words(nodes: Iterable[ast.AST]) -> set[str]:
    """Of strings that hold nothing but names. With other signs in it, a string is a message or a format."""
    return set(re.findall(r"\w+", " ".join(text for text in _texts(nodes) if re.fullmatch(r"[\w, ]+", text))))


def _imports(nodes: Iterable[ast.AST]) -> Iterator[str]:
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module or ""
        elif isinstance(node, ast.Call) and getattr(node.func, "id", "") == "__import__":
            yield from _texts(node.args[:1])


def _attributes_of_others(nodes: list[ast.AST]) -> Iterator[str]:
    for node in nodes:
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") != "self":
            yield node.attr


def _reflected_members(nodes: list[ast.AST]) -> Iterator[str]:
    """Of classes that are searched by name, as the settings are with the keys of a user's file."""
    searched = set(_subjects(nodes, _REFLECTION))
    for node in nodes:
        if isinstance(node, ast.ClassDef) and (
            node.name in searched or "self" in _subjects(trees.walk(node), ("setattr",))
        ):
            for member in node.body:
                yield from _identifiers([member, *getattr(member, "targets", ())])


def _subjects(nodes: list[ast.AST], functions: Container[str]) -> Iterator[str]:
    """The names that are the first argument of any of the functions."""
    for node in nodes:
        match node:
            case ast.Call(ast.Name(function), [ast.Name(subject), *_]) if function in functions:
                yield subject


def _identifiers(nodes: Iterable[ast.AST]) -> Iterator[str]:
    for node in nodes:
        for field in _NAMING_FIELDS.get(type(node), ()):
            if name := getattr(node, field):
                yield name

"""Imports a second, rewritten copy of the firmware that shares no module with the normal one."""

import ast
import builtins
import contextlib
import importlib.util
import marshal
import os
import sys
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import micrortk
from micrortk_host.float32 import library
from micrortk_host.float32.rewrite import SUPPORT, rewrite


@cache
def _rewriter_hash() -> bytes:
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return importlib.util.source_hash(b"".join(path.read_bytes() for path in sources))


def _compiled(path: Path) -> CodeType:
    """Rewriting is slow, so the result is kept in __pycache__ where that can be written."""
    source = path.read_bytes()
    stamp = importlib.util.source_hash(_rewriter_hash() + os.fsencode(path) + source)
    cached = Path(importlib.util.cache_from_source(path, optimization="float32"))
    with contextlib.suppress(OSError, EOFError, ValueError):
        content = cached.read_bytes()
        if content.startswith(stamp):
            code: CodeType = marshal.loads(content[len(stamp) :])
            return code
    code = compile_rounded(source, str(path))
    with contextlib.suppress(OSError):
        cached.parent.mkdir(exist_ok=True)
        draft = cached.with_suffix(f".{os.getpid()}")
        draft.write_bytes(stamp + marshal.dumps(code))
        draft.replace(cached)
    return code


def compile_rounded(source: str | bytes, filename: str) -> CodeType:
    return compile(rewrite(ast.parse(source, filename)), filename, "exec")


class RoundedFirmware:
    """One copy, with its own table of modules. With `arrays` it finds a 32-bit numpy, else none."""

    def __init__(self, arrays: bool) -> None:
        self._modules: dict[str, ModuleType] = {}
        self._builtins = vars(builtins) | SUPPORT | {"__import__": self._import}
        # The firmware drops modules that it no longer needs from sys.modules.
        own_sys = ModuleType("sys")
        vars(own_sys).update(modules=self._modules, __getattr__=lambda name: getattr(sys, name))
        self._stand_ins = library.standard_modules() | {"sys": own_sys}
        if arrays:
            self._stand_ins["numpy"] = library.numpy_module()

    def load(self, name: str) -> ModuleType:
        if name in self._modules:
            return self._modules[name]
        parent_name, _, last = name.rpartition(".")
        parent = self.load(parent_name) if parent_name else None
        stem = Path(micrortk.__file__).parent.parent.joinpath(*name.split("."))
        path = stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py")
        if not path.is_file():
            raise ModuleNotFoundError(f"no module named {name!r}", name=name)
        module = self._modules[name] = ModuleType(name)
        package = name if stem.is_dir() else parent_name
        vars(module).update(__builtins__=self._builtins, __file__=str(path), __package__=package)
        try:
            exec(_compiled(path), vars(module))
        except BaseException:
            self._modules.pop(name, None)
            raise
        if parent:
            setattr(parent, last, module)
        return module

    def run(self, source: str) -> dict[str, Any]:
        names: dict[str, Any] = {"__builtins__": self._builtins, "__name__": "__main__"}
        exec(compile_rounded(source, "<script>"), names)
        return names

    def _import(
        self, name: str, scope: Any = None, _locals: Any = None, members: Any = (), level: int = 0
    ) -> ModuleType:
        if level:
            name = importlib.util.resolve_name("." * level + name, scope["__package__"])
        root = name.partition(".")[0]
        if root == "micrortk":
            module = self.load(name)
            if members and module.__package__ == name:
                for member in members:
                    if not hasattr(module, member) and member != "*":
                        self.load(f"{name}.{member}")
            return module if members else self.load(root)
        if name in self._stand_ins:
            return self._stand_ins[name]
        if name in ("numpy", "ulab"):  # Not "numpy.*": array methods import their helpers through here.
            raise ModuleNotFoundError(f"no module named {name!r}", name=name)
        return builtins.__import__(name, scope, _locals, members)

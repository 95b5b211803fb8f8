"""Gives globals, arguments and attributes short names, and as few different ones as it can.

Each different name takes about twelve bytes of heap for ever, unless MicroPython has it in ROM. So
the three kinds draw on one list, which starts with such names.
"""

import ast
import itertools
import keyword
import string
from collections import Counter
from collections.abc import Iterator, Mapping

from micrortk_host.board.packing import symbols, trees
from micrortk_host.board.packing.reserved import Reserved
from micrortk_host.board.packing.steps import attributes
from micrortk_host.board.packing.steps.attributes import Holders
from micrortk_host.board.packing.symbols import PackingError, name_of

# From modules that the stock builds have. None is a method that MicroPython calls of its own accord.
# On a build that lacks one, it only takes heap as any other name would.
_IN_ROM = """
    a2b_base64 abs_tol acos acosh acquire addressof allocate_lock appendleft argv asin asinh atan atan2 atanh
    bin blit buffering bytearray_at bytecode byteorder bytes_at calcsize callable cancel ceil chdir choice chr
    closure compile complex copysign coro cos cosh cur_task degrees deque dict_view digest dir disable doc
    done dump dumps ellipse enable erf erfc errorcode eval exec execfile exit exp expm1 fabs factorial fill
    fill_rect floor fmod framebuf frexp frozenset function gamma generator get_ident getcwd getrandbits
    globals gmtime group hash hashlib heap_lock heap_unlock heapify heappop heappush heapq help hexlify hline
    id idle ilistdir inf input invert ipoll isclose isenabled isfinite isinf isnan issubclass iterable
    iterator kbd_intr keepends ldexp lgamma listdir load loads locals localtime locked log10 log2 lookahead
    maxsize mem16 mem8 mem_info mkdir mkfs mktime modf modify mount mtime nan newline oct opt_level pack_into
    peek ph_key pixel polar poly popleft pow print_exception progsize ps1 ps2 push qstr_info radians randint
    random randrange readsize rect rel_tol rename rmdir schedule scroll search seed separators sha256 sinh
    sizeof sleep_us soft_reset stack_size stack_use statvfs stderr sub tan tanh tau threshold ticks_add
    ticks_cpu time_pulse_us trunc umount unhexlify uniform unlink unregister urandom version_info vfs vline
    ARRAY BFINT8 BFINT16 BFINT32 BFUINT8 BFUINT16 BFUINT32 BF_LEN BF_POS BIG_ENDIAN EACCES EADDRINUSE EALREADY
    EBADF ECONNABORTED EEXIST EINVAL EIO EISDIR ENOBUFS ENODEV ENOENT ENOMEM EOPNOTSUPP EPERM FLOAT32 FLOAT64
    GS2_HMSB GS4_HMSB GS8 GZIP INT INT8 INT16 INT32 INT64 LITTLE_ENDIAN LONG LONGLONG MONO_HLSB MONO_HMSB
    MONO_VLSB MVLSB NATIVE PTR RAW RGB565 SHORT UINT UINT8 UINT16 UINT32 UINT64 ULONG ULONGLONG USHORT VOID
    BytesIO DeflateIO FileIO FrameBuffer IOBase LockType OrderedDict RingIO Signal StringIO Task TaskQueue
    TextIOWrapper VfsFat VfsLfs2 ZLIB
"""
_SHORTEST_PART = 4


def shorten(bundles: Mapping[str, ast.Module], kept: Reserved, exported: set[str], holders: Holders) -> None:
    supply = list(itertools.islice(_new_names(kept.identifiers), len(kept.identifiers)))
    nodes = {name: trees.walk(tree) for name, tree in bundles.items()}
    everything = [node for each in nodes.values() for node in each]
    attribute_names = attributes.name_all(holders, everything, supply)
    places = {int(node.arg[1:]) for node in everything if isinstance(node, ast.arg) and node.arg[0] == "#"}
    arguments = {f"#{place}": supply[place] for place in places}
    global_names = {
        name: _name_globals(
            name, bundles[name], nodes[name], supply[max(places, default=0) + 1 :], kept, exported
        )
        for name in bundles
    }
    for name, tree in bundles.items():
        own = global_names[name]
        aliases = [f"{name_of(each)} = {own[each]}" for each in sorted(exported) if _moved(each, name, own)]
        _rename(nodes[name], arguments | own, attribute_names, global_names)
        for node in tree.body:
            if isinstance(node, ast.ClassDef):  # Each would take a place in the class's table.
                node.body[:0] = ast.parse("del __module__, __qualname__").body
        tree.body += ast.parse("\n".join(aliases)).body
        tree.body[:0] = _commonest_first(nodes[name], {*own.values(), *arguments.values()})


def _commonest_first(nodes: list[ast.AST], variables: set[str]) -> list[ast.stmt]:
    """A statement that is out of reach, and so makes no bytecode, but mentions the commonest names.

    mpy-cross numbers a file's names as it meets them, and only a number below 128 fits in one byte.
    It has a constant too: a file without any may point just past its table of names, and so keep
    whatever lies there, such as the start-up code, on the heap.
    """
    counts: Counter[str] = Counter()
    for node in nodes:
        match node:
            case ast.Attribute(attr=name) | ast.arg(name):
                counts[name] += 1
            case ast.Name(name) if name in variables:
                counts[name] += 1
    mention = "".join(f".{name}" for name, _ in counts.most_common(124)) if len(counts) >= 128 else ""
    return ast.parse(f"while True: break; [b'']{mention}").body


def _moved(symbol: str, bundle: str, names: Mapping[str, str]) -> bool:
    return symbols.module_of(symbol) == bundle and names[symbol] != name_of(symbol)


def _new_names(taken: set[str]) -> Iterator[str]:
    letters = (itertools.product(string.ascii_letters, repeat=length) for length in itertools.count(1))
    in_rom = sorted(_IN_ROM.split(), key=len)  # Each file spells out those that it uses.
    candidates = itertools.chain(in_rom, map("".join, itertools.chain.from_iterable(letters)))
    seen = taken | set(keyword.kwlist)
    for name in candidates:
        if name not in seen:
            seen.add(name)
            yield name


def _name_globals(
    bundle: str, tree: ast.Module, nodes: list[ast.AST], supply: list[str], kept: Reserved, exported: set[str]
) -> dict[str, str]:
    classes = [node for node in nodes if isinstance(node, ast.ClassDef)]
    names = {node.name: name_of(node.name) for node in classes if _shows_its_name(node, kept)}
    if clashes := [name for name, count in Counter(names.values()).items() if count > 1]:
        raise PackingError(bundle, f"its bundle has two classes named {clashes[0]}")
    uses = Counter(node.id for node in nodes if isinstance(node, ast.Name))
    taken = {*names.values(), *uses, *(node.arg for node in nodes if isinstance(node, ast.arg))}
    # A class body looks among its own members first, and those have names from the same supply.
    in_class_bodies = {name for node in classes for name in _read_by_class_body(node)}
    fresh = iter(supply)
    for symbol in sorted(symbols.defined(tree), key=lambda symbol: -uses[symbol]):
        if symbol not in names:
            name = name_of(symbol)
            if symbol in in_class_bodies:
                name = f"_{len(in_class_bodies & names.keys())}"
            elif symbol not in exported or name in taken:
                name = next(fresh)
            names[symbol] = name
            taken.add(name)
    return names


def _shows_its_name(node: ast.ClassDef, kept: Reserved) -> bool:
    """An exception does in messages. Records are told apart by their classes' names, or by a part of them."""
    parts = (word for word in kept.words if word[0].isupper() and len(word) >= _SHORTEST_PART)
    is_foreign = any(":" not in name for base in node.bases for name in symbols.loaded(base))
    return ":" in node.name and (is_foreign or any(word in name_of(node.name) for word in parts))


def _read_by_class_body(node: ast.ClassDef) -> Iterator[str]:
    for member in node.body:
        parts = [member.args, *member.decorator_list] if isinstance(member, ast.FunctionDef) else [member]
        for part in parts:
            yield from symbols.loaded(part)


def _rename(
    nodes: list[ast.AST],
    names: Mapping[str, str],
    attribute_names: Mapping[str, str],
    global_names: Mapping[str, Mapping[str, str]],
) -> None:
    def new(marked: str) -> str:
        return attribute_names.get(marked[1:], marked[1:]) if marked[0] == "." else names.get(marked, marked)

    for node in nodes:
        if isinstance(node, ast.Name):
            node.id = new(node.id)
        elif isinstance(node, ast.Attribute):
            node.attr = new("." + node.attr)
        elif isinstance(node, ast.arg):
            node.arg = new(node.arg)
        elif isinstance(node, ast.FunctionDef | ast.ClassDef | ast.ExceptHandler) and node.name:
            node.name = new(node.name)
        elif isinstance(node, ast.Import | ast.ImportFrom):
            theirs = global_names.get(getattr(node, "module", ""), {})
            for alias in node.names:
                alias.name, alias.asname = (
                    theirs.get(alias.name, alias.name),
                    alias.asname and new(alias.asname),
                )

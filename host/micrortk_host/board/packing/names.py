"""Gives globals, arguments and attributes short names, and as few different ones as it can.

Each different name takes about twelve bytes of heap for ever, unless MicroPython has it in ROM. So
the three kinds draw on one list, which starts with such names.
"""

import ast
import itertools
import keyword
import string
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping

from micrortk_host.board.packing import symbols
from micrortk_host.board.packing.reserved import Reserved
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


def shorten(bundles: Mapping[str, ast.Module], kept: Reserved, exported: set[str]) -> None:
    """The earlier a bundle comes, the cheaper the names that its attributes get."""
    supply = list(itertools.islice(_new_names(kept.identifiers), len(kept.identifiers)))
    nodes = [node for tree in bundles.values() for node in ast.walk(tree)]
    places = {int(node.arg[1:]) for node in nodes if isinstance(node, ast.arg) and node.arg[0] == "#"}
    arguments = {f"#{place}": supply[place] for place in places}
    global_names = {
        name: _name_globals(name, tree, supply[len(places) :], kept) for name, tree in bundles.items()
    }
    attributes = _name_attributes(nodes, supply, kept, _files_using(bundles))
    for name, tree in bundles.items():
        own = global_names[name]
        aliases = [f"{name_of(each)} = {own[each]}" for each in sorted(exported) if _moved(each, name, own)]
        _Renamer(arguments | own, attributes, global_names).visit(tree)
        tree.body += ast.parse("\n".join(aliases)).body
        tree.body[:0] = _commonest_first(tree, {*own.values(), *arguments.values()})


def _commonest_first(tree: ast.Module, variables: set[str]) -> list[ast.stmt]:
    """A statement that is out of reach, and so makes no bytecode, but mentions the commonest names.

    mpy-cross numbers a file's names as it meets them, and only a number below 128 fits in one byte.
    """
    counts: Counter[str] = Counter()
    for node in ast.walk(tree):
        match node:
            case ast.Attribute(attr=name) | ast.arg(name):
                counts[name] += 1
            case ast.Name(name) if name in variables:
                counts[name] += 1
    if len(counts) < 128:
        return []
    mention = "__name__." + ".".join(name for name, _ in counts.most_common(124))
    return ast.parse(f"while True: break; {mention}").body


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


def _name_globals(bundle: str, tree: ast.Module, supply: list[str], kept: Reserved) -> dict[str, str]:
    nodes = list(ast.walk(tree))
    classes = [node for node in nodes if isinstance(node, ast.ClassDef)]
    # Classes keep their names, since records are told apart by them.
    names = {node.name: name_of(node.name) for node in classes if ":" in node.name}
    if clashes := [name for name, count in Counter(names.values()).items() if count > 1]:
        raise PackingError(bundle, f"its bundle has two classes named {clashes[0]}")
    taken = {
        *names.values(),
        *symbols.loaded(tree),
        *(node.arg for node in nodes if isinstance(node, ast.arg)),
    }
    # A class body looks among its own members first, and those have names from the same supply.
    in_class_bodies = {name for node in classes for name in _read_by_class_body(node)}
    fresh = iter(supply)
    for symbol in symbols.defined(tree):
        if symbol not in names:
            name = name_of(symbol)
            if symbol in in_class_bodies:
                name = f"_{len(names)}"
            elif name not in kept.words or name in taken:
                name = next(fresh)
            names[symbol] = name
            taken.add(name)
    return names


def _read_by_class_body(node: ast.ClassDef) -> Iterator[str]:
    for member in node.body:
        parts = [member.args, *member.decorator_list] if isinstance(member, ast.FunctionDef) else [member]
        for part in parts:
            yield from symbols.loaded(part)


def _name_attributes(
    nodes: list[ast.AST], supply: list[str], kept: Reserved, files: Counter[str]
) -> dict[ast.ClassDef | None, dict[str, str]]:
    """By class those that no other uses, which all classes can name alike; under None the rest."""
    classes = [node for node in nodes if isinstance(node, ast.ClassDef)]
    bases = {name for node in classes for base in node.bases for name in symbols.loaded(base)}
    owners = {
        node: owner
        for owner in classes
        if not owner.bases and owner.name not in bases
        for node in ast.walk(owner)
        if not isinstance(node, ast.Attribute) or getattr(node.value, "id", "") == "self"
    }
    users: dict[str, dict[ast.ClassDef | None, None]] = defaultdict(dict)
    ours = set()
    for node in nodes:
        match node:
            case ast.Attribute(receiver, name, context):
                users[name][owners.get(node)] = None
                if isinstance(context, ast.Store) and getattr(receiver, "id", "") == "self":
                    ours.add(name)
            case ast.Name(name) | ast.FunctionDef(name) if name[0] == ".":
                users[name[1:]][owners.get(node)] = None
                ours.add(name[1:])
    ours -= kept.attributes | set(_IN_ROM.split())

    names: dict[ast.ClassDef | None, dict[str, str]] = {owner: {} for owner in classes}
    for name in users:
        if name in ours and None not in users[name]:
            for owner in users[name]:
                names[owner][name] = supply[len(names[owner])]
    shared = [name for name in users if name in ours and None in users[name]]
    supply = supply[max(map(len, names.values()), default=0) :]
    in_rom = len(set(supply) & set(_IN_ROM.split()))  # These take no heap, so the shortest can save flash.
    shared[:in_rom] = sorted(shared[:in_rom], key=lambda name: -files[name])
    names[None] = dict(zip(shared, supply, strict=False))
    return names


def _files_using(bundles: Mapping[str, ast.Module]) -> Counter[str]:
    return Counter(
        name
        for tree in bundles.values()
        for name in {node.attr for node in ast.walk(tree) if isinstance(node, ast.Attribute)}
    )


class _Renamer(ast.NodeTransformer):
    def __init__(
        self,
        names: Mapping[str, str],
        attributes: Mapping[ast.ClassDef | None, dict[str, str]],
        global_names: Mapping[str, Mapping[str, str]],
    ) -> None:
        self._names, self._attributes, self._global_names = names, attributes, global_names
        self._private: dict[str, str] = {}

    def generic_visit(self, node: ast.AST) -> ast.AST:
        if isinstance(node, ast.ImportFrom) and node.module and node.module in self._global_names:
            for alias in node.names:
                alias.name = self._global_names[node.module][alias.name]
        for field in ("id", "arg", "name", "asname"):
            if marked := getattr(node, field, None):
                name = self._attribute(marked[1:]) if marked[0] == "." else self._names.get(marked, marked)
                setattr(node, field, name)
        if isinstance(node, ast.Attribute):
            node.attr = self._attribute(node.attr)
        outer = self._private
        if isinstance(node, ast.ClassDef):
            self._private = self._attributes[node]
        super().generic_visit(node)
        self._private = outer
        return node

    def _attribute(self, name: str) -> str:
        return self._private.get(name) or self._attributes[None].get(name, name)

"""What a Pico's flash holds: MicroPython from a .uf2 file, and a folder as its file system."""

import struct
from pathlib import Path

from micrortk_host.board.emulator.extra import require
from micrortk_host.errors import UserError

_FLASH_BASE = 0x10000000
_FLASH_BYTES = 2 << 20
_SECTOR_BYTES = 4096
# Each build keeps its littlefs at the end of the flash.
FILE_SYSTEM_KB = {"pico": 1408, "pico_w": 848}
_PICO_W_NAME = b"Raspberry Pi Pico W"
_REMEDY = "use MicroPython's download for the Pico (RPI_PICO) or the Pico W (RPI_PICO_W)"

# A UF2 block: magic (two words), flags, address, payload size, number, count, family.
_UF2_HEADER = struct.Struct("<8sIII8xI")
_UF2_MAGIC = b"UF2\nWQ]\x9e"
_UF2_BLOCK_BYTES = 512
_RP2040_FAMILY = 0xE48BFF56


def contents(image: Path, folder: Path | None) -> bytes:
    program, size_kb = _program(image), FILE_SYSTEM_KB[board_of(image)]
    start = _FLASH_BYTES - 1024 * size_kb
    if program[start:].strip(b"\xff"):
        raise UserError(f"{image}: made for another board than the one emulated; {_REMEDY}")
    return program[:start] + _file_system(folder, size_kb)


def board_of(image: Path) -> str:
    return "pico_w" if _PICO_W_NAME in _program(image) else "pico"


def _program(image: Path) -> bytes:
    blocks = image.read_bytes()
    if not blocks or len(blocks) % _UF2_BLOCK_BYTES:
        raise UserError(f"{image}: not a whole .uf2 file; {_REMEDY}")
    flash = bytearray(b"\xff" * _FLASH_BYTES)
    for start in range(0, len(blocks), _UF2_BLOCK_BYTES):
        magic, _, address, size, family = _UF2_HEADER.unpack_from(blocks, start)
        offset, payload_start = address - _FLASH_BASE, start + _UF2_HEADER.size
        if magic != _UF2_MAGIC or size > 476:
            raise UserError(f"{image}: byte {start}: not a .uf2 block; {_REMEDY}")
        if family != _RP2040_FAMILY or not 0 <= offset <= _FLASH_BYTES - size:
            raise UserError(f"{image}: made for another board than the one emulated; {_REMEDY}")
        flash[offset : offset + size] = blocks[payload_start : payload_start + size]
    return bytes(flash)


def _file_system(folder: Path | None, size_kb: int) -> bytes:
    littlefs = require("littlefs", "emulator")
    system = littlefs.LittleFS(
        block_size=_SECTOR_BYTES,
        block_count=1024 * size_kb // _SECTOR_BYTES,
        prog_size=256,
        disk_version=0x20000,
    )
    for path in sorted(folder.rglob("*")) if folder else ():
        name = path.relative_to(folder or "").as_posix()
        try:
            if "__pycache__" in name.split("/"):
                continue
            if path.is_dir():
                system.mkdir(name)
            else:
                with system.open(name, "wb") as file:
                    file.write(path.read_bytes())
        except littlefs.LittleFSError as error:
            raise UserError(f"{path}: does not fit the board's file system of {size_kb} KB") from error
    return bytes(system.context.buffer)

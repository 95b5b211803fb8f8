"""What a Pico's flash holds: MicroPython from a .uf2 file, and a folder as its file system."""

import struct
from pathlib import Path

from micrortk_host.errors import UserError
from micrortk_host.extras import require

_FLASH_BASE = 0x10000000
# The RPI_PICO build keeps its littlefs in the last 1408 KB of 2 MB.
_FILE_SYSTEM_OFFSET = 0xA0000
_SECTOR_BYTES = 4096
_SECTORS = 352

# A UF2 block: magic (two words), flags, address, payload size, number, count, family.
_UF2_HEADER = struct.Struct("<8sIII8xI")
_UF2_MAGIC = b"UF2\nWQ]\x9e"
_UF2_BLOCK_BYTES = 512
_RP2040_FAMILY = 0xE48BFF56


def contents(image: Path, folder: Path | None) -> bytes:
    return _program(image) + _file_system(folder)


def _program(image: Path) -> bytes:
    blocks = image.read_bytes()
    remedy = "use MicroPython's download for the Raspberry Pi Pico (RPI_PICO)"
    if not blocks or len(blocks) % _UF2_BLOCK_BYTES:
        raise UserError(f"{image}: not a whole .uf2 file; {remedy}")
    flash = bytearray(b"\xff" * _FILE_SYSTEM_OFFSET)
    for start in range(0, len(blocks), _UF2_BLOCK_BYTES):
        magic, _, address, size, family = _UF2_HEADER.unpack_from(blocks, start)
        offset, payload_start = address - _FLASH_BASE, start + _UF2_HEADER.size
        if magic != _UF2_MAGIC or size > 476:
            raise UserError(f"{image}: byte {start}: not a .uf2 block; {remedy}")
        if family != _RP2040_FAMILY or not 0 <= offset <= _FILE_SYSTEM_OFFSET - size:
            raise UserError(f"{image}: made for another board than the one emulated; {remedy}")
        flash[offset : offset + size] = blocks[payload_start : payload_start + size]
    return bytes(flash)


def _file_system(folder: Path | None) -> bytes:
    littlefs = require("littlefs", "emulator")
    system = littlefs.LittleFS(
        block_size=_SECTOR_BYTES, block_count=_SECTORS, prog_size=256, disk_version=0x20000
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
            raise UserError(f"{path}: does not fit the Pico's file system of 1408 KB") from error
    return bytes(system.context.buffer)

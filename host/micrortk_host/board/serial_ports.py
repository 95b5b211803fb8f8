"""Serial ports on the PC: choosing one, opening it with a clear error, and reading it as the loop does."""

import errno
import os
import re
import time
from typing import Any

import serial
from serial.tools import list_ports

from micrortk_host.errors import UserError

UBLOX_VENDOR = 0x1546
_REOPEN_S = 1.0


def clock_ms() -> int:
    return time.monotonic_ns() // 1_000_000


def is_ublox_usb(name: str) -> bool:
    """`name` may be a link, as in /dev/serial/by-id, or on macOS the tty.* twin of the listed cu.* device."""
    device = os.path.realpath(name).replace("/dev/tty.", "/dev/cu.")
    names = name.upper() if os.name == "nt" else name, device
    return any(port.device in names and port.vid == UBLOX_VENDOR for port in list_ports.comports())


def only_board() -> str:
    """The one USB serial port that is not a u-blox receiver."""
    names: list[str] = sorted(
        port.device for port in list_ports.comports() if port.vid not in (None, UBLOX_VENDOR)
    )
    if not names:
        raise UserError("no board found on USB; plug in one that runs MicroPython, or name it with --port")
    if len(names) > 1:
        raise UserError(f"there are several USB serial ports ({', '.join(names)}); choose one with --port")
    return names[0]


def open_serial(name: str, baud: int) -> Any:
    """`name` is a device or any of pyserial's URLs, such as socket://host:port."""
    try:
        return serial.serial_for_url(name, baud, timeout=0, write_timeout=1, exclusive=True)
    except (OSError, ValueError) as error:
        raise UserError(f"{name}: {_explain(name, error)}") from None


def _explain(name: str, error: Exception) -> str:
    code, text = getattr(error, "errno", None), str(error)
    if os.path.isfile(name):
        return "this is a file, not a port; `micrortk solve` reads recordings"
    if code == errno.ENOENT and re.match(r"[^/\\]+:\d+(/|$)", name):
        return "no such port; begin a network address with ntrip:// or tcp://"
    # On Windows pyserial passes on only the text of the cause, and a port in use is a PermissionError.
    if code == errno.ENOENT or "FileNotFoundError" in text:
        present = ", ".join(sorted(port.device for port in list_ports.comports() if port.vid))
        return "no such port; " + (f"these are present: {present}" if present else "plug the device in")
    if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in text:
        return "the port is busy; close the program that has it open"
    if code == errno.EACCES:
        return "no permission to use the port; on Linux, join the group dialout"
    return f"cannot be opened as a serial port ({text}); check the name"


class SerialPort:
    """Never waits for input, and outlives an unplugged cable: it reopens the port when that returns."""

    def __init__(self, name: str, baud: int) -> None:
        self.name = name
        self.baud = baud
        self._serial = open_serial(name, baud)
        self._lost_s = 0.0

    @property
    def status(self) -> str:
        return "" if self._serial else f"{self.name} is unplugged"

    def read(self, most: int) -> bytes:
        try:
            return bytes(self._serial.read(most)) if self._is_open() else b""
        except OSError:
            self.close()
            return b""

    def readinto(self, buffer: memoryview) -> int:
        data = self.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def write(self, data: bytes) -> int:
        try:
            return int(self._serial.write(data)) if self._is_open() else 0
        except serial.SerialTimeoutException:
            return 0
        except OSError:
            self.close()
            return 0

    def set_baud(self, baud: int) -> None:
        self.baud = baud
        try:
            if self._serial:
                self._serial.baudrate = baud
        except (OSError, ValueError):
            self.close()

    def close(self) -> None:
        if self._serial:
            self._serial.close()
        self._serial, self._lost_s = None, time.monotonic()

    def _is_open(self) -> bool:
        if not self._serial and time.monotonic() - self._lost_s > _REOPEN_S:
            try:
                self._serial = open_serial(self.name, self.baud)
            except UserError:
                self._lost_s = time.monotonic()
        return self._serial is not None

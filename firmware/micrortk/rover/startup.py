"""Reads the settings and opens the board's pins. Runs only on a board, and only at the start."""

import os
import sys
import time

import board
import machine

from micrortk.numeric.compiler import const
from micrortk.rover.assembly import assemble, corrections, managed_receiver
from micrortk.rover.collector import Collect
from micrortk.rover.cpu import set_clock
from micrortk.rover.hardware import Panel, Uart
from micrortk.rover.settings import MOST_BYTES, Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from micrortk.rover.loop import Rover

# Two epochs of 70 signals and every satellite's subframe; a second's corrections;
# an epoch's NMEA, or its RTCM from a base.
_RECEIVER_BUFFER_BYTES = const(6144)
_BASE_BUFFER_BYTES = const(2560)
_NMEA_BUFFER_BYTES = const(640)
_RTCM_BUFFER_BYTES = const(2048)
_LEAST_BUFFER_BYTES = const(256)


def read_settings(path: str) -> Settings:
    """Here and in `start`, a mistake in the settings is a ValueError that names the key."""
    try:
        size = os.stat(path)[6]
    except OSError:
        return Settings(b"", board.DEFAULTS)
    with open(path, "rb") as file:
        return Settings(file.read(min(size, MOST_BYTES + 1)), board.DEFAULTS)


def start(settings: Settings) -> "tuple[Rover, Panel]":
    set_clock(settings.cpu_mhz)
    clock_ms = time.ticks_ms  # type: ignore[attr-defined]
    wifi = (
        _join_wifi(settings, clock_ms)
        if settings.role == "rover" and settings.base_input == "ntrip"
        else None
    )
    # Without RTK there is heap to spare, and rates at which loading the decoders would overrun the buffer.
    buffer_bytes = _RECEIVER_BUFFER_BYTES * (2 if settings.config.mode == "single" else 1)
    port = _open("receiver_pins", settings, board.RECEIVER_UART, settings.receiver_baud, buffer_bytes)
    second_port = _open_second(settings)
    destinations: list[Any] = [] if settings.output_port == "usb" else [second_port]
    if settings.output_port != "uart":
        destinations.append(sys.stdout.buffer)
    receiver = managed_receiver(settings, clock_ms, port)
    base = corrections(settings, clock_ms, second_port, wifi)
    rover = assemble(settings, clock_ms, receiver, base, destinations, Collect())
    try:
        led = machine.Pin(settings.led_pin, machine.Pin.OUT)
    except ValueError:
        raise ValueError("led_pin is not an output of this board")
    return rover, Panel(led, settings.status_interval_s, settings.watchdog)


def default_led() -> "Any":
    return machine.Pin(board.DEFAULTS["led_pin"], machine.Pin.OUT)


def _open_second(settings: Settings) -> Uart | None:
    """The UART that output and corrections share."""
    sends = settings.output_port != "usb"
    receives = settings.role == "rover" and settings.base_input in ("uart", "mavlink")
    if not (sends or receives):
        return None
    if board.OUTPUT_UART is None:
        remedy = "output_port must be usb" if sends else "base_input must be ntrip or none"
        raise ValueError(remedy + ": this board has no second UART to spare")
    send_bytes = _RTCM_BUFFER_BYTES if settings.role == "base" else _NMEA_BUFFER_BYTES
    receive_bytes = _BASE_BUFFER_BYTES if receives else _LEAST_BUFFER_BYTES
    return _open("output_pins", settings, board.OUTPUT_UART, settings.output_baud, receive_bytes, send_bytes)


def _open(
    key: str,
    settings: Settings,
    number: int,
    baud: int,
    receive_bytes: int,
    send_bytes: int = _LEAST_BUFFER_BYTES,
) -> Uart:
    tx, rx = getattr(settings, key)
    blocks = sys.platform == "esp32"
    try:
        # The pull-up keeps an unplugged input from picking up noise.
        pins = {"tx": machine.Pin(tx), "rx": machine.Pin(rx, machine.Pin.IN, machine.Pin.PULL_UP)}
        driver_bytes = 2 * send_bytes if blocks else send_bytes
        uart = machine.UART(number, baud, rxbuf=receive_bytes, txbuf=driver_bytes, **pins)
    except (ValueError, OSError):
        raise ValueError("%s: UART %d cannot use GPIO %d and %d" % (key, number, tx, rx))
    if blocks:
        from micrortk.rover.paced_uart import PacedUart

        return PacedUart(uart, baud, receive_bytes, send_bytes)
    return Uart(uart, baud, receive_bytes, send_bytes)


def _join_wifi(settings: Settings, clock_ms: "Any") -> "Any":
    try:
        from network import STA_IF, WLAN
    except ImportError:
        raise ValueError("base_input = ntrip needs a board with Wi-Fi")
    if not settings.wifi_name:
        raise ValueError("base_input = ntrip needs wifi_name")
    from micrortk.rover.network import Wifi

    return Wifi(WLAN(STA_IF), settings.wifi_name, settings.wifi_password, clock_ms)

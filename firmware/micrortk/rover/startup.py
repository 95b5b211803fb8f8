"""Reads the settings and opens the board's pins. Runs only on a board, and only at the start."""

import gc
import os
import sys
import time

import board
import machine

from micrortk.numeric.compiler import const
from micrortk.rover.assembly import assemble, corrections, managed_receiver, responder
from micrortk.rover.cpu.clock import set_clock
from micrortk.rover.hardware import Panel, Uart, show
from micrortk.rover.heap.collector import Collect
from micrortk.rover.settings import MOST_BYTES, Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from micrortk.rover.loop import Rover

# Two epochs of 70 signals and some subframes. Above 5 Hz, room for a third.
_RECEIVER_BUFFER_BYTES = const(5120)
_FAST_RECEIVER_BUFFER_BYTES = const(8192)
# What 115200 baud brings in 130 ms, while an epoch is solved. A faster wire or a moving base needs more.
_BASE_BUFFER_BYTES = const(1536)
_FAST_BASE_BUFFER_BYTES = const(2560)
_SEND_BUFFER_BYTES = {"nmea": 640, "ubx": 448, "mavlink": 160, "base": 2048}  # An epoch's output.
_COMMAND_BUFFER_BYTES = const(320)  # An autopilot's longest.
_LEAST_BUFFER_BYTES = const(160)  # An ESP32 asks for more than its FIFO's 128.

# Free after the start: 40 KB for the solver's state, 45 KB for TLS, and as much again for garbage.
_TLS_FREE_BYTES = const(128000)

_MOST_CLIENTS = const(3)

_LED_MISTAKE = const(0x0015)  # Three flashes in two seconds.
_LED_STEP_MS = const(64)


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
    needs_caster = settings.role == "rover" and settings.base_input == "ntrip"
    wifi = None
    if needs_caster or settings.tcp_port:
        wifi = _join_wifi("base_input = ntrip" if needs_caster else "tcp_port", settings, clock_ms)
    port = _open_receiver(settings)
    second_port = _open_second(settings)
    commands = None if settings.output_port == "usb" else responder(settings, clock_ms, second_port)
    destinations: list[Any] = [] if settings.output_port == "usb" else [commands or second_port]
    if settings.output_port != "uart":
        destinations.append(sys.stdout.buffer)
    if settings.tcp_port:
        destinations.append(_serve(settings.tcp_port, clock_ms, wifi))
    base = corrections(settings, clock_ms, commands or second_port, wifi)
    rover = assemble(
        settings, clock_ms, managed_receiver(settings, clock_ms, port), base, destinations, Collect()
    )
    if settings.base_input in ("ntrip", "none"):
        rover.commands = commands
    if needs_caster and base.client.is_secure:
        gc.collect()
        if gc.mem_free() < _TLS_FREE_BYTES:  # type: ignore[attr-defined]
            raise ValueError("ntrip_url: this board has too little memory for TLS; use ntrip://")
    try:
        led = machine.Pin(settings.led_pin, machine.Pin.OUT)
    except ValueError:
        raise ValueError("led_pin is not an output of this board")
    return rover, Panel(led, settings.status_interval_s, settings.watchdog)


def complain(message: str) -> None:
    """Until Ctrl-C, since nobody may be listening yet."""
    led = machine.Pin(board.DEFAULTS["led_pin"], machine.Pin.OUT)
    while True:
        print("micrortk:", message)
        for _ in range(32):
            show(led, _LED_MISTAKE, time.ticks_ms())  # type: ignore[attr-defined]
            time.sleep_ms(_LED_STEP_MS)  # type: ignore[attr-defined]


def _open_receiver(settings: Settings) -> Uart:
    is_fast = settings.rate_hz > 5 or settings.receiver_baud > 230400
    receive_bytes = _FAST_RECEIVER_BUFFER_BYTES if is_fast else _RECEIVER_BUFFER_BYTES
    if settings.config.mode == "single":
        # There is heap to spare, and rates at which loading the decoders would overrun the buffer.
        receive_bytes = _RECEIVER_BUFFER_BYTES + _FAST_RECEIVER_BUFFER_BYTES
    baud = settings.receiver_baud
    return _open("receiver_pins", settings, board.RECEIVER_UART, baud, receive_bytes, _LEAST_BUFFER_BYTES)


def _open_second(settings: Settings) -> Uart | None:
    """The UART that output and corrections share."""
    sends = settings.output_port != "usb"
    receives = settings.role == "rover" and settings.base_input in ("uart", "mavlink")
    if not (sends or receives):
        return None
    if board.OUTPUT_UART is None:
        remedy = "output_port must be usb" if sends else "base_input must be ntrip or none"
        raise ValueError(remedy + ": this board has no second UART to spare")
    send_bytes = _SEND_BUFFER_BYTES["base" if settings.role == "base" else settings.output]
    if not receives:
        receive_bytes = _COMMAND_BUFFER_BYTES if settings.output == "ubx" else _LEAST_BUFFER_BYTES
    elif settings.output_baud > 115200 or settings.config.mode == "moving-base":
        receive_bytes = _FAST_BASE_BUFFER_BYTES
    else:
        receive_bytes = _BASE_BUFFER_BYTES
    return _open("output_pins", settings, board.OUTPUT_UART, settings.output_baud, receive_bytes, send_bytes)


def _open(key: str, settings: Settings, number: int, baud: int, receive_bytes: int, send_bytes: int) -> Uart:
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
        from micrortk.rover.streams.paced_uart import PacedUart

        return PacedUart(uart, baud, receive_bytes, send_bytes)
    return Uart(uart, baud, receive_bytes, send_bytes)


def _join_wifi(purpose: str, settings: Settings, clock_ms: "Any") -> "Any":
    try:
        from network import STA_IF, WLAN
    except ImportError:
        raise ValueError(purpose + " needs a board with Wi-Fi")
    if not settings.wifi_name:
        raise ValueError(purpose + " needs wifi_name")
    from micrortk.rover.network.wifi import Wifi

    return Wifi(WLAN(STA_IF), settings.wifi_name, settings.wifi_password, clock_ms)


def _serve(port: int, clock_ms: "Any", wifi: "Any") -> "Any":
    import socket

    from micrortk.rover.network.server import Server

    listener = socket.socket()
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        listener.bind(socket.getaddrinfo("0.0.0.0", port)[0][-1])
        listener.listen(1)
    except OSError:
        raise ValueError("tcp_port: %d cannot be opened" % port)
    # A Pico W's network has memory for one client that stops reading. With a second, a write would wait.
    return Server(listener, clock_ms, 1 if sys.platform == "rp2" else _MOST_CLIENTS, wifi)

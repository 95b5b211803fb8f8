"""The things that a playlist can be played into. Each gives back a Trial."""

import contextlib
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from micrortk.rover.settings import Settings
from micrortk_host.board import emulator, firmware_files, serial_play
from micrortk_host.board import link as board_link
from micrortk_host.board.capture import Capture
from micrortk_host.board.serial_ports import open_serial
from micrortk_host.checking.hil.answers import split_output
from micrortk_host.checking.hil.factory_ublox import FactoryUblox
from micrortk_host.checking.hil.playlist import Playlist
from micrortk_host.errors import UserError, warn
from micrortk_host.formats.encode.bursts import Burst

Progress = Callable[[float], object]  # Told the seconds played.

_LINGER_S = 0.6  # For the last answer and the last status line.
_SPARE_PIN = 15
_STAND_IN_URL = "ntrip://user:password@127.0.0.1:2101/BASE"


@dataclass
class Bench:
    """An emulated board, and what is wired to it."""

    image: Path
    board: str = "pico"
    output: str = "nmea"
    cpu_mhz: int | None = None
    ntrip: bool = False  # The base comes through the NTRIP client, and not through a UART.
    factory_receiver: bool = False
    power_cycles_s: Sequence[float] = ()  # Of a factory receiver.


@dataclass
class Trial:
    """Times are seconds from the start of play."""

    live: bool  # The bytes came at their own pace, whether or not the board was ready.
    lines: list[tuple[float, str]] = field(default_factory=list)  # The output, each by its first byte.
    frames: list[tuple[float, bytes]] = field(default_factory=list)  # The same for UBX.
    sent_s: list[float] = field(default_factory=list)  # When each of the rover's bursts was complete.
    statuses: list[dict[str, Any]] = field(default_factory=list)  # Halfway and at the end.
    lost_bytes: int | None = None
    cpu_mhz: float | None = None
    # With a receiver that had to be set up: the bursts that it sent, and when it began after each power-on.
    rover: list[Burst] | None = None
    set_up_s: list[float | None] | None = None


def over_link(link: board_link.Link, playlist: Playlist, progress: Progress) -> Trial:
    """In lockstep, over a board's USB cable or an executable's pipes. Times are by the board's clock."""
    trial = Trial(live=False, lost_bytes=0)
    half_s = playlist.duration_s / 2
    busy_s = 0.0
    output = Capture()

    def take_status() -> None:
        trial.statuses.append(link.status() | {"load_percent": round(100 * busy_s / half_s, 1)})

    for role, burst in playlist.in_order():
        if burst.time_s >= half_s and not trial.statuses:
            take_status()
            busy_s = 0.0
        answer = link.exchange(**{role: burst.data})
        busy_s += answer.busy_ms / 1000
        if role == "rover":
            trial.sent_s.append(burst.time_s)
        answered_s = burst.time_s + (answer.latency_ms or 0) / 1000
        output.data += answer.output
        output.times_s += [answered_s] * len(answer.output)
        progress(burst.time_s)
    take_status()
    trial.lines, trial.frames = split_output(output)
    return trial


def on_emulator(bench: Bench, playlist: Playlist, bauds: Sequence[int], progress: Progress) -> Trial:
    """The files that `micrortk deploy` copies, on an emulated Pico or Pico W, through its UARTs."""
    _require_capacity(playlist, bauds)
    receiver = FactoryUblox(playlist.rover, bench.power_cycles_s) if bench.factory_receiver else None
    rover, base, usb = (
        [(max(0.0, burst.time_s), burst.data) for burst in bursts]
        for bursts in (playlist.rover, playlist.base, _status_requests(playlist))
    )
    with tempfile.TemporaryDirectory() as scratch:
        folder = firmware_files.compile_to(Path(scratch), bench.board, _settings(bench, playlist, bauds))
        if bench.ntrip:
            emulator.add_wifi_stand_in(folder)
        run = emulator.run(
            bench.image,
            folder,
            uart0=() if receiver else rover,
            uart1=() if bench.ntrip else base,
            usb=usb,
            caster=base if bench.ntrip else (),
            receiver=receiver,
            duration_s=playlist.duration_s + _LINGER_S,
            progress=progress,
        )
    trial = Trial(True, *split_output(run.uarts[1]), run.burst_ends_s[0], _statuses(run.usb))
    trial.lost_bytes, trial.cpu_mhz = sum(run.lost_bytes), run.cpu_mhz
    if receiver:
        if all(time_s is None for time_s in receiver.set_up_s):
            raise emulator.BoardError("the board never set the receiver up; try a longer --duration", run)
        ends_s = zip(receiver.sent, trial.sent_s, strict=False)
        trial.sent_s = [end_s for burst, end_s in ends_s if burst]
        trial.rover, trial.set_up_s = list(filter(None, receiver.sent)), receiver.set_up_s
    return trial


def _settings(bench: Bench, playlist: Playlist, bauds: Sequence[int]) -> str:
    keys: dict[str, object] = {"receiver_baud": bauds[0], "output_baud": bauds[1], "output": bench.output}
    if bench.cpu_mhz is not None:
        keys["cpu_mhz"] = bench.cpu_mhz
    if bench.board == "pico_w":
        keys["led_pin"] = _SPARE_PIN  # Its own LED hangs on the Wi-Fi chip.
    if bench.factory_receiver:
        keys |= {"receiver": "ublox", "rate_hz": max(1, round(1 / playlist.interval_s))}
    if bench.ntrip:
        if not playlist.base:
            raise UserError("--ntrip needs a mode that uses a base")
        keys |= {"base_input": "ntrip", "ntrip_url": _STAND_IN_URL, "wifi_name": "emulated"}
    text = playlist.settings(**keys)
    try:
        Settings(text.encode(), firmware_files.describe(bench.board)["DEFAULTS"])
    except ValueError as error:
        raise UserError(f"the board would refuse its settings: {error}") from None
    return text


def over_uarts(
    ports: Sequence[str], console: str | None, playlist: Playlist, bauds: Sequence[int], progress: Progress
) -> Trial:
    """A running board, through adapters on its two UARTs. The console adds its status."""
    _require_capacity(playlist, bauds)
    lines = [(ports[0], bauds[0], playlist.rover), (ports[1], bauds[1], playlist.base)]
    if console:
        lines.append((console, 115200, _status_requests(playlist)))
    with contextlib.ExitStack() as stack:
        wires = [
            serial_play.Wire(stack.enter_context(open_serial(name, baud)), each) for name, baud, each in lines
        ]
        serial_play.play(wires, _LINGER_S, progress)
    statuses = _statuses(wires[2].heard) if console else []
    if console and not statuses:
        warn(f"{console}: the board printed no status line, so load and heap are unknown")
    return Trial(True, *split_output(wires[1].heard), wires[0].burst_ends_s, statuses)


def _status_requests(playlist: Playlist) -> list[Burst]:
    # Each costs the board a collection, so the first goes when an epoch has only begun to arrive.
    halfway_s = playlist.rover[len(playlist.rover) // 2].time_s
    return [Burst(halfway_s, b"?"), Burst(playlist.duration_s, b"?")]


def _statuses(console: Capture) -> list[dict[str, Any]]:
    return [board_link.parse_status(line) for _, line in console.lines() if line.startswith("# ")]


def _require_capacity(playlist: Playlist, bauds: Sequence[int]) -> None:
    for option, baud, bursts in zip(
        ("--rover-baud", "--base-baud"), bauds, (playlist.rover, playlist.base), strict=True
    ):
        needed = serial_play.BITS_PER_BYTE * sum(len(burst.data) for burst in bursts) / playlist.duration_s
        if needed > baud:
            raise UserError(f"these data need {needed:.0f} baud, and the line has {baud}; raise {option}")

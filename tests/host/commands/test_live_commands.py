"""`micrortk receiver`, `record` and `run`, with a mock receiver behind a pseudo-terminal."""

import contextlib
import os
import select
import signal
import subprocess
import sys
import threading
import time

import pytest

from drive import drive, ggas
from micrortk.rover.receivers.ublox_setup import BAUD_RATES
from micrortk_host.board.link import parse_status
from micrortk_host.board.serial_ports import SerialPort, clock_ms
from micrortk_host.cli import main
from micrortk_host.commands import receiver
from mock_ublox import MockUblox
from processes import eventually

termios = pytest.importorskip("termios", reason="needs pseudo-terminals")
FAST = "--baud", "460800", "--rate", "25"  # The drive's five epochs a second, five times as fast.


class Terminal:
    def __init__(self):
        import tty

        self.master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self.master, False)
        self.name = os.ttyname(self._slave)

    @property
    def baud(self):
        speed = termios.tcgetattr(self._slave)[4]
        return next((baud for baud in BAUD_RATES if getattr(termios, f"B{baud}", None) == speed), 0)

    def write(self, data):
        with contextlib.suppress(BlockingIOError):
            os.write(self.master, data)

    def close(self):
        os.close(self.master)
        os.close(self._slave)


@contextlib.contextmanager
def plugged_in(model, baud=None):
    """Yields the mock, which plays the drive once it is set up, and the names of its port and its base's."""
    port, radio, stop = Terminal(), Terminal(), threading.Event()

    def epochs():
        for rover, base in drive().epochs():
            radio.write(base)
            yield rover

    def serve():
        while not stop.is_set():
            if select.select([port.master], [], [], 0.01)[0]:
                port.write(mock.receive(os.read(port.master, 1024), port.baud))
            port.write(mock.send(clock_ms(), port.baud))

    mock = MockUblox(model, epochs=epochs(), shortest_interval_ms=40)
    mock.baud = baud or mock.baud
    thread = threading.Thread(target=serve)
    thread.start()
    try:
        yield mock, port.name, radio.name
    finally:
        stop.set()
        thread.join()
        port.close()
        radio.close()


def interrupted(arguments, condition):
    """Runs micrortk until `condition` holds, presses Ctrl-C, and returns its status and messages."""
    command = [sys.executable, "-m", "micrortk_host", *map(str, arguments)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            eventually(lambda: time.sleep(0.05) or process.poll() is not None or condition(), "enough data")
        finally:
            process.send_signal(signal.SIGINT)
        messages = process.communicate(timeout=30)[1]
    return process.returncode, messages


def content(path):
    return path.read_bytes() if path.exists() else b""


def test_receiver_finds_names_and_sets_up(capsys):
    with plugged_in("ZED-F9P") as (mock, port, _):
        assert main(["receiver", port]) == 0
    printed = capsys.readouterr().out
    assert (mock.baud, mock.interval_ms) == (230400, 200)
    for expected in "baud rate: 38400", "MOD=ZED-F9P", "ZED-F9P at 5 Hz", "raw phase: yes, on", "G1C":
        assert expected in printed


def test_receiver_says_when_there_is_no_raw_phase(capsys, monkeypatch):
    monkeypatch.setattr(receiver, "_LISTEN_S", 0.5)
    with plugged_in("NEO-M8N", 230400) as (_, port, _):
        assert main(["receiver", port]) == 1
    assert "NEO-M8N gives no raw measurements" in capsys.readouterr().out


def test_receiver_on_a_silent_port(capsys, monkeypatch):
    monkeypatch.setattr(receiver, "_LISTEN_S", 0.02)
    with contextlib.closing(Terminal()) as terminal:
        assert main(["receiver", terminal.name]) == 2
    assert "no receiver is heard at any baud rate" in capsys.readouterr().err


def test_record_keeps_what_came_before_ctrl_c(tmp_path):
    rover, base = tmp_path / "rover.ubx", tmp_path / "base.rtcm"
    first_rover, first_base = (b"".join(part) for part in zip(*list(drive().epochs())[1:11], strict=True))
    with plugged_in("NEO-M8T", 460800) as (_, port, radio):
        arguments = "record", port, *FAST, "-o", rover, "--base", radio, "--base-output", base
        status, messages = interrupted(arguments, lambda: len(content(rover)) > 20000)
    assert status == 0
    assert first_rover in rover.read_bytes()
    assert first_base in base.read_bytes()
    assert f"{rover}: {rover.stat().st_size} bytes" in messages


def test_run_reaches_a_fix_and_keeps_it_after_ctrl_c(tmp_path):
    output, log = tmp_path / "out.nmea", tmp_path / "rover.ubx"
    with plugged_in("ZED-F9P", 460800) as (_, port, radio):
        arguments = "run", port, *FAST, "--base", radio, "-o", output, "--log", log
        status, messages = interrupted(arguments, lambda: content(output).count(b",E,4,") >= 10)
    assert status == 0, messages
    assert max(drive().fixed_errors_m(output.read_bytes())) < 0.1
    assert "receiver: ZED-F9P at 25 Hz" in messages
    assert parse_status(messages.splitlines()[-1])["epochs"] == len(ggas(output.read_bytes()))
    assert drive().rover[0][1] in log.read_bytes()


def test_run_ends_quietly_when_its_reader_has_had_enough():
    with plugged_in("ZED-F9P", 460800) as (_, port, _):
        command = [sys.executable, "-m", "micrortk_host", "run", port, *FAST, "--seconds", "30"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
            assert process.stdout.readline().startswith(b"$GNGGA")
            process.stdout.close()
            assert process.wait(20) == 0
            assert all(line.startswith(b"receiver: ") for line in process.stderr)


@pytest.mark.parametrize(
    "command", ["receiver {}", "record {} -o log", "run {} -o log", "deploy --board pico --port {}"]
)
def test_an_absent_or_busy_port_is_one_line(command, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(command.format("absent").split()) == 2
    with contextlib.closing(Terminal()) as terminal, contextlib.closing(SerialPort(terminal.name, 9600)):
        assert main(command.format(terminal.name).split()) == 2
    absent, busy = capsys.readouterr().err.splitlines()
    assert absent.startswith("micrortk: absent: no such port")
    assert busy == f"micrortk: {terminal.name}: the port is busy; close the program that has it open"
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("record {} -o earlier", "this file exists and would be lost"),
        ("record {} -o log --base radio", "--base and --base-output go together"),
        ("run {} --set mode=rtk", "mode must be one of"),
        ("run {} --baud 9600", "receiver_baud must be"),
        ("run {} --base ntrip://me:secret@127.0.0.1:port/A", "ntrip_url"),
        ("run {} --set base_input=mavlink", "name it with --base"),
    ],
)
def test_mistakes(arguments, message, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "earlier").write_text("kept")
    with contextlib.closing(Terminal()) as terminal:
        assert main(arguments.format(terminal.name).split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert "secret" not in line
    assert (tmp_path / "earlier").read_text() == "kept"


def test_a_port_that_is_unplugged_is_opened_again(tmp_path):
    first, link = Terminal(), tmp_path / "port"
    link.symlink_to(first.name)
    with contextlib.closing(SerialPort(str(link), 115200)) as port, contextlib.closing(Terminal()) as second:
        first.close()
        link.unlink()
        assert (port.read(9), port.write(b"x"), port.status) == (b"", 0, f"{link} is unplugged")
        link.symlink_to(second.name)
        assert eventually(lambda: second.write(b"b") or port.read(1), "the port's return") == b"b"
        assert (port.status, second.baud) == ("", 115200)

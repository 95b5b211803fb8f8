"""`micrortk receiver`, `record` and `run`, with a mock receiver behind a pseudo-terminal."""

import contextlib
import io
import select
import signal
import socket
import subprocess
import sys
import threading
import time
import types

import pytest
from pyubx2 import POLL, UBXMessage, UBXReader

from drive import drive, ggas
from micrortk_host.board import serial_ports
from micrortk_host.board.link import parse_status
from micrortk_host.board.serial_ports import SerialPort
from micrortk_host.board.tcp_port import TcpPort
from micrortk_host.cli import main
from micrortk_host.commands import receiver
from processes import eventually, running
from terminals import Terminal, plugged_in

FAST = "--baud", "460800", "--rate", "25"  # The drive's five epochs a second, five times as fast.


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
    assert (mock.now.baud, mock.now.interval_ms) == (230400, 200)
    for expected in "baud rate: 38400", "MOD=ZED-F9P", "ZED-F9P at 5 Hz", "raw phase: yes, on", "G1C":
        assert expected in printed


@pytest.mark.parametrize(("model", "outcome"), [("UM980", "UM980 at 5 Hz"), ("LC29H", "LC29HDA at 1 Hz")])
def test_receiver_knows_the_other_makes(model, outcome, capsys, monkeypatch):
    monkeypatch.setattr(receiver, "_LISTEN_S", 0.15)
    with plugged_in(model) as (_, port, _):
        main(["receiver", port])
    printed = capsys.readouterr().out
    for expected in "baud rate: 115200", f"receiver = {model.lower()}", outcome:
        assert expected in printed


def test_a_ublox_on_usb_is_known_by_its_other_names(tmp_path, monkeypatch):
    listed = {str(tmp_path / "ttyACM0"): 0x1546, "/dev/cu.usbmodem1": 0x1546, "/dev/cu.usbserial": 0x0403}
    ports = [types.SimpleNamespace(device=device, vid=vendor) for device, vendor in listed.items()]
    monkeypatch.setattr(serial_ports.list_ports, "comports", lambda: ports)
    (tmp_path / "by-id").symlink_to("ttyACM0")
    names = str(tmp_path / "by-id"), "/dev/tty.usbmodem1", "/dev/cu.usbmodem1", "/dev/tty.usbserial"
    assert list(map(serial_ports.is_ublox_usb, names)) == [True, True, True, False]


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
        arguments = "record", port, *FAST, "-o", rover, "--base", radio.name, "--base-output", base
        status, messages = interrupted(arguments, lambda: len(content(rover)) > 20000)
    assert status == 0
    assert first_rover in rover.read_bytes()
    assert first_base in base.read_bytes()
    assert f"{rover}: {rover.stat().st_size} bytes" in messages


def test_run_reaches_a_fix_and_keeps_it_after_ctrl_c(tmp_path):
    output, log = tmp_path / "out.nmea", tmp_path / "rover.ubx"
    with plugged_in("ZED-F9P", 460800) as (_, port, radio):
        arguments = "run", port, *FAST, "--base", radio.name, "-o", output, "--log", log
        status, messages = interrupted(arguments, lambda: content(output).count(b",E,4,") >= 40)
    assert status == 0, messages
    assert max(drive().fixed_errors_m(output.read_bytes())) < 0.1
    assert "receiver: ZED-F9P at 25 Hz" in messages
    assert parse_status(messages.splitlines()[-1])["epochs"] == sum(
        gga.time != "" for gga in ggas(output.read_bytes())
    )
    assert drive().rover[0][1] in log.read_bytes()


def test_run_from_tcp_to_tcp_with_a_given_base_position(tmp_path):
    with contextlib.ExitStack() as stack:
        *sources, probe = (stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(3))
        rover, base = (f"tcp://127.0.0.1:{source.getsockname()[1]}" for source in sources)
        address = probe.getsockname()
        probe.close()
        x, y, z = (part_um / 1e6 for part_um in drive().simulation.base_position_um)
        options = "--mode", "kinematic", "--base-pos", x, y, z + 1, "--listen", address[1]
        words = "-m", "micrortk_host", "run", rover, "--base", base, *options, "-o", tmp_path / "out"
        stack.enter_context(running(sys.executable, *map(str, words)))
        client = stack.enter_context(eventually(lambda: socket.create_connection(address, 30), "the server"))
        with pytest.raises(ConnectionRefusedError):
            socket.create_connection(("127.0.0.2", address[1]), 30)  # It is bound to one address only.
        lines = client.makefile("rb")
        assert lines.readline().startswith(b"$GN")  # "No fix", before any input.
        feeds = [stack.enter_context(source.accept()[0]) for source in sources]
        for pieces in drive(10).epochs():
            for feed, piece in zip(feeds, pieces, strict=True):
                feed.sendall(piece)
            gga = next(line for line in lines if line.startswith(b"$GNGGA,03"))
    assert drive(10).fixed_errors_m(gga) == [pytest.approx(1, abs=0.05)]


def test_run_answers_an_autopilot_on_the_port_that_brings_the_corrections():
    with plugged_in("ZED-F9P", 460800) as (_, port, autopilot):
        words = "-m", "micrortk_host", "run", port, *FAST, "--format", "ubx", "--output-port", autopilot.name
        with running(sys.executable, *words, "--base", autopilot.name):
            heard = bytearray()

            def is_fixed():
                heard.extend(autopilot.read())
                autopilot.write(UBXMessage("MON", "MON-VER", POLL).serialize() if heard else b"")
                time.sleep(0.2)
                return any(
                    getattr(each, "carrSoln", 0) == 2
                    for _, each in UBXReader(io.BytesIO(heard), quitonerror=0)
                )

            eventually(is_fixed, "a fix")
    assert b"MOD=micrortk" in heard


def test_a_tcp_source_is_connected_again():
    buffer = memoryview(bytearray(9))
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(0.01)
        with contextlib.closing(TcpPort(f"tcp://127.0.0.1:{server.getsockname()[1]}")) as port:
            server.accept()[0].close()
            eventually(lambda: port.readinto(buffer) or "is lost" in port.status, "the loss")
            eventually(lambda: port.readinto(buffer) or select.select([server], [], [], 0)[0], "the return")
            with server.accept()[0] as again:
                again.sendall(b"x")
                assert (eventually(lambda: port.readinto(buffer), "a byte"), port.status) == (1, "")


def test_force_replaces_a_recording_only_when_bytes_come(tmp_path):
    log = tmp_path / "log"
    log.write_text("earlier")
    with contextlib.closing(Terminal()) as terminal:
        arguments = ["record", terminal.name, "--no-configure", "-o", str(log), "--force", "--seconds", "0.5"]
        assert (main(arguments), log.read_text()) == (1, "earlier")
        threading.Timer(0.25, terminal.write, [b"new"]).start()
        assert (main(arguments), log.read_text()) == (0, "new")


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
        ("run {} --mode static", "needs a base"),
        ("run {} --listen 70000", "give a port from 1 to 65535"),
        ("run {} -o same --log same", "two outputs would go there"),
        ("run {} --base tcp://me:secret@127.0.0.1:1", "tcp://host:port"),
        ("record tcp://127.0.0.1:1 -o log --receiver um980", "cannot be set up"),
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

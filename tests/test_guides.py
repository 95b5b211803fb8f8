"""The guides for boards and live use: their settings are accepted, and their commands run against mocks."""

import contextlib
import re
import shlex
import socket
import threading

import pytest

from checkout import ROOT
from drive import drive, ggas
from loop_runs import play
from micrortk.gnss import solution
from micrortk.rover import status
from micrortk.rover.settings import Settings
from micrortk_host.board import firmware_files
from micrortk_host.cli import main
from terminals import plugged_in

GUIDES = {
    name: (ROOT / f"docs/guides/{name}.md").read_text(encoding="utf-8")
    for name in ("autopilot", "base", "live", "radio-rover", "wifi-rover")
}
TABLE = b"SOURCETABLE 200 OK\r\n\r\nSTR;MOUNT;Here;RTCM 3;;2;GPS;;;47.4;8.5;0;0;;;B\r\nENDSOURCETABLE\r\n"


def commands(guide, name):
    return [
        words
        for line in re.findall(r"^ {4,}micrortk (.*)", GUIDES[guide], re.M)
        if (words := shlex.split(line))[0] == name
    ]


def settings_files(guide):
    return re.findall(r"```ini\n(.*?)```", GUIDES[guide], re.S)


def replaced(words, places):
    for name, here in places.items():
        words = [word.replace(name, str(here)) for word in words]
    return words


@contextlib.contextmanager
def caster(reply, radio=None):
    """Yields its address. After the reply it passes on what the mock base writes."""
    stop = threading.Event()

    def serve():
        with contextlib.suppress(OSError), server.accept()[0] as connection:
            connection.recv(4096)
            connection.sendall(reply)
            while radio and not stop.wait(0.01):
                connection.sendall(radio.read_back())

    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(30)
        thread = threading.Thread(target=serve)
        thread.start()
        yield f"127.0.0.1:{server.getsockname()[1]}"
        stop.set()
        thread.join()


@pytest.mark.parametrize("guide", ["autopilot", "base", "wifi-rover"])
def test_a_guides_settings_deploy_as_far_as_the_port(guide, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (words,) = commands(guide, "deploy")
    for text in settings_files(guide):
        Settings(text.encode(), firmware_files.describe(words[2])["DEFAULTS"])
    (tmp_path / "settings.ini").write_text(settings_files(guide)[0])
    assert main([*words, "--port", "absent"]) == 2
    assert "absent: no such port" in capsys.readouterr().err


def test_the_radio_rover_deploys_as_far_as_the_port_and_fixes_with_the_default_settings(capsys):
    (words,) = commands("radio-rover", "deploy")
    assert main([*words, "--port", "absent"]) == 2
    assert "absent: no such port" in capsys.readouterr().err
    _, output = play("", drive(5).epochs())
    assert ggas(output)[-1].quality == 4


def test_the_autopilots_settings_give_a_fix_in_ubx():
    rover, output = play(settings_files("autopilot")[0], drive(5).epochs())
    assert (status.gather(rover)["fix"], output.count(b"\xb5\x62\x01\x07")) == ("fixed", 25)


def test_the_base_says_what_the_guide_says():
    surveying, placed = (play(text, drive(3, path="stand").epochs())[0] for text in settings_files("base"))
    assert re.fullmatch(r"surveying, \d of 300 s", status.gather(surveying)["base"])
    assert (
        status.gather(placed)["base"] == solution.WRONG_BASE_POSITION
    )  # The simulated base is not in Zurich.


def test_finding_a_mount_point(capsys):
    with caster(TABLE) as address:
        assert main(replaced(*commands("wifi-rover", "mounts"), {"caster.example:2101": address})) == 0
    assert capsys.readouterr().out.splitlines()[1].startswith("MOUNT")


def test_checking_a_receiver_and_running_with_a_caster(capfd):
    with plugged_in("ZED-F9P", 230400) as (_, port, _):
        assert main(replaced(*commands("live", "receiver"), {"/dev/ttyUSB0": port})) == 0
    assert capfd.readouterr().out.splitlines()[-1].startswith("raw phase: yes")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        free_port = probe.getsockname()[1]
    with plugged_in("ZED-F9P", 230400) as (_, port, radio), caster(b"ICY 200 OK\r\n", radio) as address:
        places = {"10110": free_port, "/dev/ttyUSB0": port, "caster.example:2101": address}
        assert main([*replaced(*commands("live", "run"), places), "--seconds", "5"]) == 0
    printed = capfd.readouterr()
    assert "base: connected" in printed.err and ggas(printed.out.encode())[-1].quality == 4


@pytest.mark.parametrize("guide", ["live", "base"])
def test_recording(guide, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with plugged_in("ZED-F9P", 230400) as (_, port, radio):
        words = replaced(*commands(guide, "record"), {"/dev/ttyUSB0": port, "/dev/ttyUSB1": radio.name})
        assert main([*words, "--seconds", "2.5"]) == 0
    assert b"\xb5\x62\x02\x15" in next(tmp_path.glob("*.ubx")).read_bytes()


def test_troubleshooting_has_every_reason_and_quotes_only_what_the_rover_says():
    page = (ROOT / "docs/troubleshooting.md").read_text(encoding="utf-8")
    reasons = [text for name, text in vars(solution).items() if name.isupper() and isinstance(text, str)]
    assert len(reasons) > 6 and [text for text in reasons if f"`{text}`" not in page] == []
    watch = (ROOT / "firmware/micrortk/solve/rtk/base/watch.py").read_text(encoding="utf-8")
    warnings = re.findall(r'self\.warning = "(.*?)"', watch)
    listed = re.findall(r"^\| `(.*?)`", page.partition("## `warning`")[2].partition("##")[0], re.M)
    assert warnings and [text for text in warnings if not any(part in text for part in listed)] == []
    source = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("firmware/micrortk/**/*.py"))
    quoted = re.findall(r"`(.*?)`", "\n".join(re.findall(r"^\| (`.*?) \|", page, re.M)))
    assert [text for text in quoted if text.replace("u-blox", "%s") not in source] == []

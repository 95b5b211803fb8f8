"""No command replaces a recording unasked, and none leaves files behind."""

import gzip
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from micrortk_host import cli
from micrortk_host.errors import UserError
from micrortk_host.files import check_outputs
from processes import eventually
from saved_recordings import contents

SOLVE = "solve rover.obs day.nav"
# Each output of each command, with {} for it. No port is opened before the outputs are checked.
OUTPUTS = [
    *(f"{SOLVE} {option} {{}}" for option in ("--output", "--report", "--events")),
    "validate rover.ubx --micropython none --report {}",
    "convert rover.ubx --output {}",
    "convert rover.ubx --output new.obs --navigation {}",
    *(f"report track.pos {option} {{}}" for option in ("--output", "--picture")),
    *(f"demo {option} {{}}" for option in ("--report", "--picture")),
    *(f"hil --port absent {option} {{}}" for option in ("--json", "--log", "--report")),
    "record absent --output {}",
    "record absent --base absent2 --output new.ubx --base-output {}",
    *(f"run absent --base absent2 {option} {{}}" for option in ("--output", "--log", "--base-log")),
]
INPUT_OPTIONS = {"--base", "--geoid", "--settings", "--reference", "--navigation", "--path", "--certificate"}
RECORDINGS = {
    **{name: contents()[name] for name in ("rover.ubx", "base.rtcm3", "rover.obs", "base.24o", "day.nav")},
    "gzip": gzip.compress(contents()["rover.obs"]),
    "notepad": contents()["rover.obs"].decode().encode("utf-16"),
    "byte-order-mark": contents()["rover.obs"].decode().encode("utf-8-sig"),
    "hatanaka": b"3.0                 COMPACT RINEX FORMAT                    CRINEX VERS   / TYPE\n",
    "after-text": b"Connected.\r\n" * 50000 + contents()["rover.ubx"],
    "nmea": b"$GNGGA,120000.00,,,,,0,00,99.99,,,,,,*7B\r\n" * 3,
    "orbits": b"#cP2024  6  5  0  0  0.00000000      96 ORBIT IGS20 HLM  IGS\n",
    "sbas": b"2317 270300 137 63 : 53FC" + b"0" * 54 + b"\n",
    "marks": b"1\t270303.5\t[2317]\t-2,N\t11,E\t189,V\t35.68,Lat\t139.77,Lon\t60.0,Ellh\n",
    "android": b"# Version: v3.0.6.4\nRaw,1717556682000,64000000,,\n",
}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name in ("rover.obs", "day.nav", "rover.ubx"):
        Path(name).write_bytes(contents()[name])
    return lambda words: (cli.main(words.split()), capsys.readouterr().err)


@pytest.mark.parametrize("words", OUTPUTS)
def test_no_output_replaces_a_recording(run, words):
    assert run(f"{SOLVE} -o track.pos")[0] == 0
    for name in ("rover.ubx", "base.rtcm3", "rover.obs", "day.nav", "orbits"):
        Path("flight").write_bytes(RECORDINGS[name])
        status, messages = run(words.format("flight"))
        assert (status, Path("flight").read_bytes()) == (2, RECORDINGS[name])
        assert "flight: " in messages
        assert "--force" in messages


def test_every_option_that_names_a_file_is_an_input_or_tested_above():
    for command in cli.COMMANDS:
        actions = cli.command_parser(command)[1]._actions
        options = {one.option_strings[-1] for one in actions if one.option_strings and one.metavar == "FILE"}
        tested = {words.split()[-2] for words in OUTPUTS if words.split()[0] == command}
        assert options - INPUT_OPTIONS <= tested <= options, command


@pytest.mark.parametrize("kind", RECORDINGS)
def test_every_kind_of_recording_is_known(tmp_path, kind):
    (tmp_path / "result.pos").write_bytes(RECORDINGS[kind])
    with pytest.raises(UserError, match="would be lost"):
        check_outputs([tmp_path / "result.pos"])
    check_outputs([tmp_path / "result.pos"], force=True)


@pytest.mark.parametrize("ending", ["pos", "csv", "nmea", "gpx", "kml", "geojson", "ubx"])
def test_the_same_command_runs_again(run, ending):
    assert [run(f"{SOLVE} -o track.{ending}")[0] for _ in range(2)] == [0, 0]


def test_force_replaces_a_recording_but_never_an_input(run):
    assert run(f"{SOLVE} -o rover.ubx --format pos --force")[0] == 0
    assert Path("rover.ubx").read_text().startswith("%")
    assert run(f"{SOLVE} -o day.nav --force")[0] == 2


@pytest.mark.parametrize(
    ("option", "name"), [("", "rover.ubx"), ("", "base.rtcm3"), ("--rinex", "rover.obs")]
)
def test_simulate_replaces_only_what_it_wrote_there(run, option, name):
    words = f"simulate job --duration 2 {option}"
    assert [run(f"{words} --seed {seed}")[0] for seed in (1, 2)] == [0, 0]
    Path("job", name).write_bytes(RECORDINGS[name])
    before = {path: path.read_bytes() for path in Path("job").iterdir()}
    status, messages = run(words)
    assert (status, "--force" in messages) == (2, True)
    assert {path: path.read_bytes() for path in Path("job").iterdir()} == before
    assert run(f"{words} --force")[0] == 0
    assert Path("job", name).read_bytes() != RECORDINGS[name]


@pytest.mark.skipif(os.name != "posix", reason="needs signals and a named pipe")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_terminated_run_removes_what_it_unpacked(tmp_path, name):
    (scratch := tmp_path / "scratch").mkdir()
    (tmp_path / "rover.gz").write_bytes(RECORDINGS["gzip"])
    os.mkfifo(tmp_path / "never-written")
    command = [sys.executable, "-m", "micrortk_host", "solve", "rover.gz", "never-written"]
    number = getattr(signal, name)
    with subprocess.Popen(
        command,
        cwd=tmp_path,
        env=os.environ | {"TMPDIR": str(scratch)},
        preexec_fn=lambda: signal.signal(number, signal.SIG_DFL),
    ) as process:
        try:
            eventually(lambda: list(scratch.rglob("rover.gz")), "the unpacked file")
        finally:
            process.send_signal(number)
    assert (process.returncode, list(scratch.iterdir())) == (128 + number, [])


def test_running_out_of_memory_is_one_line(run, monkeypatch):
    monkeypatch.setattr("micrortk_host.formats.gathering.Input", lambda *_: bytearray(1 << 62))
    status, messages = run(SOLVE)
    assert (status, messages.count("\n"), "out of memory" in messages) == (2, 1, True)

"""`micrortk hil` against real MicroPythons, and `micrortk demo`."""

import contextlib
import json
import math
import os
import re
import shlex
import shutil
import subprocess
import sys

import pytest
from pyubx2 import GET, POLL, UBXMessage

from checkout import ROOT
from micrortk.protocols.nmea import sentences
from micrortk.rover.settings import Settings
from micrortk.solve.config import Config
from micrortk.solve.engine import Engine
from micrortk_host.board import firmware_files
from micrortk_host.board.capture import Capture
from micrortk_host.checking.hil import figures
from micrortk_host.checking.hil.answers import read_gga, read_ubx, split_output
from micrortk_host.checking.hil.comparison import compare
from micrortk_host.checking.hil.factory_ublox import FactoryUblox
from micrortk_host.checking.hil.playlist import from_session, from_simulation
from micrortk_host.checking.hil.targets import Trial
from micrortk_host.cli import main
from micrortk_host.formats.encode.bursts import Burst
from micrortk_host.processing.session import Session
from micrortk_host.simulator import Latency, Scenario, Simulation

SHORT = ["--rate=1", "--duration=12", "--track=GE"]
needs_ptys = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")

# A board's raw prompt. The executable has one of its own, but exits where a board resets.
RAW_PROMPT = r"""
import sys

def until(key, text=""):
    while not text.endswith(key):
        text += sys.stdin.read(1)
    return text[:-1]

prompt = "raw REPL; CTRL-B to exit\r\n>"
for key, answer in ("\x01", prompt), ("\x04", "soft reboot\r\n" + prompt), ("\x01", "R\x00"):
    until(key)
    sys.stdout.write(answer)
source = until("\x04")
sys.stdout.write("OK")
exec(source)
"""

# The firmware's loop, with two terminals for its UARTs and a third for its console.
ON_TERMINALS = """
import select, sys, time
from micrortk.rover.assembly import assemble
from micrortk.rover.settings import Settings
from micrortk.rover.status import line

class Terminal:
    def __init__(self, descriptor):
        self.file = open(descriptor, "r+b")
        self.write, self.poll = self.file.write, select.poll()
        self.poll.register(self.file, select.POLLIN)

    def readinto(self, buffer):
        count = 0
        while count < len(buffer) and self.poll.poll(0):
            count += self.file.readinto(buffer[count : count + 1])
        return count

receiver, output, console = (Terminal(int(word)) for word in sys.argv[1:])
rover = assemble(Settings(b"profile = pico"), time.ticks_ms, receiver, output, [output])
print("ready")
while True:
    if console.readinto(memoryview(bytearray(1))):
        console.write(line(rover) + "\\r\\n")
    if not rover.step():
        time.sleep_ms(2)
"""


@pytest.fixture
def hil(tmp_path):
    def run(*words):
        status = main(["hil", *map(str, words), "--json", str(tmp_path / "figures.json")])
        assert status != 2
        measured = json.loads((tmp_path / "figures.json").read_text())
        assert status == (0 if measured["passed"] else 1)
        return measured

    return run


@pytest.fixture
def faulty_package(tmp_path):
    """The firmware with a mistake: it prints each latitude a millionth of a degree too far north."""
    package = shutil.copytree(firmware_files.PACKAGE, tmp_path / "lib" / "micrortk")
    with (package / "gnss" / "geodesy.py").open("a") as source:
        source.write("\n_sound = Place.geodetic\n")
        source.write("Place.geodetic = lambda self: (_sound(self)[0] + 1000,) + _sound(self)[1:]\n")
    return package


@contextlib.contextmanager
def terminals(count):
    """The descriptors of the board's ends, and the names of the PC's."""
    import tty

    pairs = [os.openpty() for _ in range(count)]
    for _, near in pairs:
        tty.setraw(near)
    try:
        yield [far for far, _ in pairs], [os.ttyname(near) for _, near in pairs]
    finally:
        for descriptor in sum(pairs, ()):
            os.close(descriptor)


@contextlib.contextmanager
def running(command, package, **streams):
    environment = os.environ | {"MICROPYPATH": str(package.parent)}
    with subprocess.Popen(list(map(str, command)), env=environment, **streams) as process:
        try:
            yield process
        finally:
            process.kill()


@contextlib.contextmanager
def board_on_a_terminal(interpreter, package):
    """MicroPython's prompt on a pty, as a board's is on USB."""
    with (
        terminals(1) as ((end,), (port,)),
        running([interpreter.path, "-c", RAW_PROMPT], package, stdin=end, stdout=end, stderr=end),
    ):
        yield port


def assert_sound(measured, epochs):
    assert measured["failures"] == []
    assert (measured["epochs"], measured["unanswered_epochs"]) == (epochs, 0)
    assert measured["difference_m"]["max"] < 0.02
    assert measured["latency_ms"]["median"] > 0
    assert measured["live_heap_bytes"] > 50000


@needs_ptys
def test_it_passes_against_micropython_over_a_pty(hil, unix_micropython):
    with board_on_a_terminal(unix_micropython, firmware_files.PACKAGE) as port:
        measured = hil("--port", port, *SHORT)
    assert_sound(measured, 12)
    assert measured["fixed_percent"] > 30
    assert measured["fixed_error_m"]["max"] < 0.03


def guide_commands(word):
    """The lines of docs/guides/ci.md that hold this word."""
    guide = (ROOT / "docs/guides/ci.md").read_text(encoding="utf-8")
    return [shlex.split(line) for line in re.findall(r"^    micrortk (.*)", guide, re.M) if word in line]


@pytest.mark.parametrize("target", ["unix_micropython", "pico_image"])
def test_the_gates_of_the_guide_pass(target, request, tmp_path, monkeypatch):
    """Where there is no image to emulate, MicroPython's Unix port stands in for the Pico."""
    found = request.getfixturevalue(target)
    places = {"RPI_PICO.uf2": str(found)}
    if target == "unix_micropython":
        places = {"RPI_PICO.uf2": str(found.path), "--emulate": "--micropython"}
    monkeypatch.chdir(tmp_path)
    assert main(["simulate", ".", "--duration", "30", "--rate", "1"]) == 0
    statuses = [main([places.get(word, word) for word in words]) for words in guide_commands("--emulate")]
    assert statuses == [0, 0]
    assert json.loads((tmp_path / "figures.json").read_text())["fixed_percent"] >= 70
    assert "fix rate" in (tmp_path / "board.html").read_text(encoding="utf-8")


@needs_ptys
def test_the_guides_gate_on_a_port_passes(unix_micropython, capsys):
    deploy, gate = guide_commands("/dev/ttyACM0")
    assert main([word.replace("/dev/ttyACM0", "absent") for word in deploy]) == 2
    assert "absent: no such port" in capsys.readouterr().err
    with board_on_a_terminal(unix_micropython, firmware_files.PACKAGE) as port:
        assert main([word.replace("/dev/ttyACM0", port) for word in gate]) == 0


@needs_ptys
def test_it_fails_when_the_board_on_the_pty_computes_something_else(hil, unix_micropython, faulty_package):
    with board_on_a_terminal(unix_micropython, faulty_package) as port:
        measured = hil("--port", port, *SHORT)
    assert measured["difference_m"]["median"] == pytest.approx(0.111, abs=0.001)
    assert "--max-difference" in measured["failures"][0]


@needs_ptys
def test_it_plays_in_real_time_through_two_uarts(hil, unix_micropython, tmp_path):
    (tmp_path / "board.py").write_text(ON_TERMINALS)
    with terminals(3) as (ends, names):
        command = [unix_micropython.path, tmp_path / "board.py", *ends]
        with running(command, firmware_files.PACKAGE, pass_fds=ends, stdout=subprocess.PIPE) as board:
            assert board.stdout.readline().strip() == b"ready"
            measured = hil("--uarts", *names[:2], "--console", names[2], *SHORT, "--duration=4")
    assert_sound(measured, 4)
    assert (measured["positions"], measured["lost_frames"], measured["lost_bytes"]) == (3, 0, None)


@pytest.mark.parametrize("mode", ["single", "kinematic"])
def test_it_passes_against_the_emulated_pico(hil, pico_image, mode):
    measured = hil("--emulate", pico_image, "--mode", mode, "--rate=1", "--duration=3", "--track=G")
    assert_sound(measured, 3)
    assert (measured["positions"], measured["lost_bytes"]) == (2, 0)
    assert 0 < measured["load_percent"] <= 100


def test_the_emulated_pico_sets_a_factory_receiver_up_twice(hil, pico_image):
    measured = hil("--emulate", pico_image, "--duration=16", "--track=G", "--power-cycle=6", "--cpu-mhz=133")
    first_s, second_s = measured["receiver_set_up_s"]
    assert 0 < first_s < 6 and 7 < second_s < 16
    assert 0 < measured["epochs"] < 60
    assert (measured["unanswered_epochs"], measured["faults"], measured["cpu_mhz"]) == (0, 0, 133)


def test_the_emulated_pico_w_fixes_with_a_base_that_comes_by_ntrip(hil):
    image = os.environ.get("MICRORTK_PICO_W_UF2") or pytest.skip("MICRORTK_PICO_W_UF2 names no image")
    measured = hil("--emulate", image, "--board=pico_w", "--ntrip", *SHORT, "--systems=GE")
    assert_sound(measured, 12)
    assert measured["fixed_percent"] > 30


def test_a_factory_receiver_gives_epochs_only_while_it_is_set_up():
    bursts = [Burst(tenth / 10, b"epoch", tag_ns=tenth + 1) for tenth in range(0, 80, 2)]
    receiver = FactoryUblox(bursts, power_cycles_s=[4])

    def exchange(message, baud, now_s):
        for byte in message.serialize():
            receiver.hear(byte, baud)
        return [(sent.data[:6], sent.baud) for sent in receiver.transmit(now_s, now_s + 0.9)]

    poll = UBXMessage("MON", "MON-VER", POLL)
    keys = [("CFG_UART1_BAUDRATE", 230400), ("CFG_MSGOUT_UBX_RXM_RAWX_UART1", 1)]
    keys += [("CFG_UART1OUTPROT_NMEA", 0), ("CFG_RATE_MEAS", 200)]
    assert exchange(poll, 230400, 0) == [(b"$GNGGA", 38400)]
    assert exchange(poll, 38400, 1) == [(b"\xb5\x62\x0a\x04\xa0\x00", 38400), (b"$GNGGA", 38400)]
    answer, *epochs = exchange(UBXMessage.config_set(1, 0, keys), 38400, 2)
    assert (answer, epochs) == ((b"\xb5\x62\x05\x01\x02\x00", 38400), [(b"epoch", 230400)] * 5)
    assert exchange(poll, 38400, 4) == []
    assert exchange(poll, 230400, 5) == [(b"$GNGGA", 38400)]
    assert receiver.set_up_s == [2, None]


def test_ubx_answers_are_told_from_lines_and_read_to_the_finer_position():
    place = {"iTOW": 1200, "lon": 139.0, "lat": 35.0, "height": 2570}
    pvt = UBXMessage("NAV", "NAV-PVT", GET, gnssFixOk=1, carrSoln=2, numSV=10, lastCorrectionAge=2, **place)
    finer = UBXMessage("NAV", "NAV-HPPOSLLH", GET, **place | {"height": 2670})
    data = b"$first\r\n" + pvt.serialize() + finer.serialize() + b"$second\r\n" + pvt.serialize()[:30]
    lines, frames = split_output(Capture(bytearray(data), list(range(len(data)))))
    assert lines == [(0, "$first"), (152, "$second")]
    ((time_s, fine),), ((_, coarse),) = read_ubx(frames), read_ubx(frames[:1])
    assert (time_s, fine.time_ns, fine.quality, len(fine.satellites), fine.age_s) == (8, 1.2e9, 1, 10, 1)
    assert math.dist(fine.position_um, coarse.position_um) == pytest.approx(100_000, abs=10)


def test_it_fails_when_the_emulated_pico_computes_something_else(
    hil, pico_image, faulty_package, monkeypatch
):
    monkeypatch.setattr(firmware_files, "PACKAGE", faulty_package)
    measured = hil("--emulate", pico_image, "--mode=single", "--rate=1", "--duration=2", "--track=G")
    assert measured["difference_m"]["median"] == pytest.approx(0.111, abs=0.001)
    assert "--max-difference" in measured["failures"][0]


def test_it_plays_rinex_and_logs_into_an_executable(hil, unix_micropython, tmp_path):
    assert (
        main(["simulate", str(tmp_path), *SHORT]) == main(["simulate", str(tmp_path), "--rinex", *SHORT]) == 0
    )
    target = "--micropython", unix_micropython.path
    report, log = tmp_path / "report.html", tmp_path / "log.txt"
    rinex = tmp_path / "rover.obs", tmp_path / "navigation.rnx", "--base", tmp_path / "base.obs"
    measured = hil(*rinex, *target, "--duration=10", "--report", report, "--log", log)
    assert_sound(measured, 10)
    assert measured["fixed_percent"] > 30
    assert measured["error_m"] is None
    assert "The board against the PC" in report.read_text(encoding="utf-8")
    assert log.read_text().count("$GNGGA") == 10

    measured = hil(tmp_path / "rover.ubx", "--base", tmp_path / "base.rtcm3", *target, "--max-heap=1000")
    assert measured["epochs"] == 12
    assert measured["fixed_percent"] > 30
    assert [failure.split()[0] for failure in measured["failures"]] == ["live_heap_bytes"]


def test_a_log_is_played_byte_for_byte_and_further_ephemerides_are_added(tmp_path):
    choices = [str(tmp_path), *SHORT, "--duration=3", "--cold"]
    assert main(["simulate", *choices]) == main(["simulate", "--rinex", *choices]) == 0
    log = tmp_path / "rover.ubx"
    alone = from_session(Session(log), 60)
    assert [burst.time_s for burst in alone.rover] == [0, 1, 2]
    assert log.read_bytes().startswith(b"".join(burst.data for burst in alone.rover))
    helped = from_session(Session(log, [tmp_path / "navigation.rnx"]), 60)
    silent = Trial(live=False)
    assert [bool(pair.computer.quality) for pair in compare(alone, silent).pairs] == [False] * 3
    assert [bool(pair.computer.quality) for pair in compare(helped, silent).pairs] == [False, True, True]


def test_a_real_recording_fixes_through_the_encoders(hil, unix_micropython, data):
    folder = data / "rtk" / "geonet-3km"
    rover, base = sorted(folder.glob("*.05o"))[:2]
    navigation = sorted(folder.glob("*.05n"))[0]
    measured = hil(
        rover, navigation, "--base", base, "--micropython", unix_micropython.path, "--duration=900"
    )
    assert_sound(measured, 30)
    assert measured["fixed_percent"] > 60


def test_the_settings_file_gives_a_board_the_pcs_choices():
    choices = {"mode": "static", "systems": "GE", "bands": 1, "smoothing": True, "elevation_mask_deg": 12.5}
    choices["base_position_um"] = (-3959000123456, 3349000000001, 3699000999999)
    playlist = from_simulation(Simulation(Scenario(duration_s=1)), choices)
    assert vars(Settings(playlist.settings().encode()).config) == vars(Config(**choices))


@pytest.mark.parametrize(("base_rate_hz", "delay_s"), [(5, 0.1), (1, 0)], ids=["late", "slower"])
def test_a_live_board_that_waits_for_a_moving_base_is_compared_with_like(base_rate_hz, delay_s):
    late = Latency(0, 8, delay_s=delay_s)
    scenario = Scenario(
        duration_s=8, systems="GE", rate_hz=5, base_rate_hz=base_rate_hz, moving_base_m=1.0, faults=(late,)
    )
    playlist = from_simulation(Simulation(scenario), {"profile": "pico"})
    engine = Engine(Config(**playlist.choices))
    trial = Trial(live=True, sent_s=[burst.time_s for burst in playlist.rover])
    for role, burst in playlist.in_order():
        for solution in getattr(engine, f"feed_{role}")(burst.data):
            trial.lines += [(burst.time_s, line.decode().strip()) for line in sentences(solution)]
    measured = figures.measure(playlist, trial, compare(playlist, trial))
    assert measured["unanswered_epochs"] == (base_rate_hz == 1)  # The last waits on.
    assert measured["same_quality_percent"] == 100 and measured["difference_m"]["max"] < 0.001


def test_a_live_board_that_skips_and_lags_is_still_compared_with_like():
    playlist = from_simulation(Simulation(Scenario(duration_s=8, systems="GE")), {"profile": "pico"})
    engine, trial = Engine(Config(**playlist.choices)), Trial(live=True)
    late_base = [Burst(-1, b""), *playlist.base]
    for burst in playlist.rover:
        trial.sent_s.append(burst.time_s + 0.05)
        if burst.tag_ns:
            engine.feed_base(late_base.pop(0).data)
        engine.rover_decoder.skip_epochs = burst.time_s == 5
        for solution in engine.feed_rover(burst.data):
            trial.lines += [(burst.time_s + 0.17, line.decode().strip()) for line in sentences(solution)]
    measured = figures.measure(playlist, trial, compare(playlist, trial))
    assert (measured["unanswered_epochs"], measured["same_quality_percent"]) == (1, 100)
    assert measured["difference_m"]["max"] < 0.001
    assert measured["latency_ms"] == {"min": 120, "median": 120, "p99": 120, "max": 120}
    (failure,) = figures.failures(measured, {"--max-unanswered": 1, "--min-satellites": 40})
    assert failure.startswith("satellites.median is ") and failure.endswith("past --min-satellites 40")
    assert list(figures.failures(measured, {"--max-latency": 150, "--max-load": 70})) == [
        "unanswered_epochs is 1, past --max-unanswered 0",
        "load_percent has no value, so --max-load 70 is not met",
    ]


def test_a_silent_board_fails():
    playlist = from_simulation(Simulation(Scenario(duration_s=2)), {})
    trial = Trial(live=True, lines=[(0.1, "$GNGGA,garbled*00")], sent_s=[0.1] * len(playlist.rover))
    measured = figures.measure(playlist, trial, compare(playlist, trial))
    assert next(figures.failures(measured, {"--max-unanswered": 9})) == "the board gave no position"
    assert figures.table(measured)["epochs"] == "2, unanswered 2"


@pytest.mark.parametrize(
    "line", ["", "$GNGGA,", "$GNGGA,,,,,,4,,,,,,,,*7C", "$GNGGA,\ufffd*00", "$GNRMC,1*00"]
)
def test_a_damaged_line_is_no_answer(line):
    assert read_gga(line) is None


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "one of the arguments --port"),
        ("--micropython absent --duration 1", "absent: cannot be run"),
        ("--port absent --duration 1", "absent: no such port"),
        ("--port caster.example:2101/MOUNT --duration 1", "begin a network address with ntrip://"),
        (f"--port {__file__} --duration 1", "this is a file, not a port"),
        ("--port a --console b", "--console goes with --uarts"),
        ("--uarts a b --duration 2 --rover-baud 9600", "the line has 9600; raise --rover-baud"),
        ("--port a --cpu-mhz 125", "--cpu-mhz goes with --emulate"),
        ("--port a --base b", "--base and --date go with a rover's recording"),
        ("rover.ubx --port a --speed 3", "only --duration and --cold go with a recording"),
        ("rover.ubx --port a --json rover.ubx", "this is also an input"),
        ("--port a --report absent/report.html", "no such folder"),
    ],
)
def test_a_mistake_gets_one_line(words, message, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["hil", *words.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_the_demo_fixes_to_centimetres_and_says_that_it_is_simulated(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["demo"]) == 0
    printed = capsys.readouterr().out
    _, epochs, rms_cm, _, most_cm, _ = next(
        line for line in printed.splitlines() if line[:5] == "fixed"
    ).split()
    assert int(epochs) > 200
    assert float(rms_cm) < 2
    assert float(most_cm) < 5
    assert "simulated" in printed
    assert "simulated" in (tmp_path / "micrortk-demo.html").read_text(encoding="utf-8")

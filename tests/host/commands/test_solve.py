"""`micrortk solve` from the command line, on a simulated recording in every form that people have it."""

import csv
import gzip
import math
import os
import pty
import random
import shutil
import struct
import subprocess
import sys
from collections import defaultdict
from html import escape
from typing import NamedTuple

import pytest

from micrortk.gnss.signals import system_of
from micrortk.numeric.binary.checksums import fletcher
from micrortk_host import cli, replay
from micrortk_host.formats.encode.rinex import navigation_lines, observation_lines
from micrortk_host.simulator import Scenario, Simulation
from micrortk_host.simulator.streams import base_bursts, rover_bursts
from rinex_samples import NAVIGATION_3

EPOCHS = 12
RINEX = ("rover.obs", "day.nav", "--base", "base.obs")
LOGS = ("rover.ubx", "--base", "base.rtcm3")
COMMAND = (sys.executable, "-m", "micrortk_host", "solve")


class Run(NamedTuple):
    status: int
    rows: list
    messages: str


@pytest.fixture(scope="module")
def simulation():
    return Simulation(Scenario(duration_s=EPOCHS, systems="GE", path="line", baseline_m=300))


@pytest.fixture(scope="module")
def originals(simulation, tmp_path_factory):
    folder = tmp_path_factory.mktemp("recording")
    for name, source in (("rover.obs", simulation.rover_epochs), ("base.obs", simulation.base_epochs)):
        epochs, signals = list(source()), defaultdict(list)
        for system, signal in sorted(
            {(system_of(one.satellite), one.signal) for one in epochs[0].observations}
        ):
            signals[system].append(signal)
        (folder / name).write_text(
            "\n".join(observation_lines(epochs, signals, simulation.schedule, "")) + "\n"
        )
    (folder / "day.nav").write_text("\n".join(navigation_lines(simulation.navigation(), 18, "")) + "\n")
    (folder / "rover.ubx").write_bytes(b"".join(burst.data for burst in rover_bursts(simulation)))
    (folder / "base.rtcm3").write_bytes(b"".join(burst.data for burst in base_bursts(simulation)))
    full = base_bursts(simulation, msm=7, ephemerides=True)
    (folder / "full.rtcm3").write_bytes(b"".join(burst.data for burst in full))
    return folder


@pytest.fixture
def here(originals, tmp_path, monkeypatch):
    shutil.copytree(originals, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def solve(here, capsys):
    def solve(*words):
        status = cli.main(["solve", "--format", "csv", *words])
        output, messages = capsys.readouterr()
        return Run(status, list(csv.DictReader(output.splitlines())), messages)

    return solve


@pytest.fixture
def clean(solve, known={}):  # noqa: B006
    """The rows from the untouched files, solved once for all tests."""

    def clean(words):
        if words not in known:
            known[words] = solve(*words).rows
            assert known[words][-1]["quality"] == "fixed"
        return known[words]

    return clean


def position_m(row):
    return [float(row[axis + "_m"]) for axis in "xyz"]


def error_m(simulation, row):
    *_, truth = simulation.truth().values()
    return math.dist(position_m(row), [value_um / 1e6 for value_um in truth.position_um])


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))


def split_rinex(path, *ranges):
    header, *epochs = path.read_text().split("\n>")
    for number, (start, stop) in enumerate(ranges, 1):
        path.with_stem(f"{path.stem}{number}").write_text("\n>".join([header, *epochs[start:stop]]) + "\n")


def ubx_frame(kind, payload):
    body = kind + struct.pack("<H", len(payload)) + payload
    return b"\xb5\x62" + body + struct.pack("<H", fletcher(body, 0, len(body)))


@pytest.mark.parametrize(
    "words",
    [
        RINEX,
        LOGS,
        ("rover.ubx", "--base", "base.obs"),
        ("rover.obs", "--base", "full.rtcm3"),
        ("rover.obs", "rover.ubx", "--base", "base.rtcm3"),
        (*RINEX, "--float32"),
        (*LOGS, "--float32"),
        (*RINEX, "--profile", "large"),
    ],
    ids=" ".join,
)
def test_every_kind_of_input_reaches_a_fix_at_the_true_place(solve, simulation, words):
    status, rows, messages = solve(*words)
    assert (status, len(rows), rows[-1]["quality"]) == (0, EPOCHS, "fixed")
    assert error_m(simulation, rows[-1]) < 0.04
    assert f"{EPOCHS} epochs, 2024-06-05 03:05:00 to 2024-06-05 03:05:11" in messages
    assert "first after" in messages
    assert "warning" not in messages


def test_without_a_base_the_mode_is_single(solve, simulation):
    rows = solve("rover.obs", "day.nav").rows
    assert {row["quality"] for row in rows} == {"single"}
    assert error_m(simulation, rows[-1]) < 8


@pytest.mark.parametrize(
    "words", ["full.rtcm3 --date 2024-06-05", "base.rtcm3 day.nav", "base.rtcm3 rover.ubx"]
)
def test_rtcm_takes_its_week_from_the_date_or_another_file(solve, words):
    assert solve(*words.split()).rows[-1]["time_gps"] == "2024-06-05T03:05:11.000"


def test_the_base_position_option_goes_before_the_header(solve, clean, simulation):
    x, y, z = (value_um / 1e6 for value_um in simulation.base_position_um)
    moved = position_m(solve(*RINEX, "--base-pos", str(x + 1), str(y), str(z)).rows[-1])
    shift_m = [new - old for new, old in zip(moved, position_m(clean(RINEX)[-1]), strict=True)]
    assert shift_m == pytest.approx([1, 0, 0], abs=0.002)


def test_a_base_that_states_its_position_late_serves_from_the_start(solve, clean, here):
    data = (here / "base.rtcm3").read_bytes()
    frames, start = [], 0
    while start < len(data):
        frames.append(data[start : start + 6 + (int.from_bytes(data[start + 1 : start + 3]) & 1023)])
        start += len(frames[-1])
    places = [frame for frame in frames if int.from_bytes(frame[3:5]) >> 4 in (1005, 1006)]
    others = [frame for frame in frames if frame not in places]
    (here / "late.rtcm3").write_bytes(b"".join([*others[:-4], places[0], *others[-4:]]))
    assert solve("rover.ubx", "--base", "late.rtcm3").rows == clean(LOGS)


def test_coordinates_may_be_pasted_with_commas_or_exponents(solve, simulation):
    expected = solve(*LOGS, "--base-pos", *(f"{um / 1e6:.6f}" for um in simulation.base_position_um)).rows
    for form in ("{:.6f},", "{:.12e}"):
        words = [form.format(um / 1e6) for um in simulation.base_position_um]
        assert words[0].startswith("-")
        assert solve(*LOGS, "--base-pos", *words).rows == expected
    assert expected[-1]["quality"] == "fixed"


def test_a_forgotten_base_option_is_pointed_out(solve):
    assert "a base's recording goes after --base" in solve("rover.ubx", "base.rtcm3").messages


def test_a_files_name_stays_text_in_every_output(here):
    name = '=1+1 <b>&"\n$GNGGA,東.UBX'
    shutil.copy("rover.ubx", name)
    for kind in ("pos", "csv", "nmea", "gpx"):
        assert cli.main(["solve", name, "--systems", "G", "-o", f"odd.{kind}"]) == 0
        assert cli.main(["solve", "rover.ubx", "--systems", "G", "-o", f"plain.{kind}"]) == 0
        odd, plain = ((here / f"{stem}.{kind}").read_text("utf-8") for stem in ("odd", "plain"))
        shown = name.replace("\n", "?")
        assert odd == plain.replace("rover.ubx", escape(shown) if kind == "gpx" else shown)


def test_a_name_outside_the_consoles_code_page_is_no_fault(here, unix_micropython):
    shutil.copy("rover.ubx", "東.ubx")
    words = "hil", "東.ubx", "--duration", "4", "--micropython", unix_micropython.path
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    done = subprocess.run([*COMMAND[:-1], *words], env=environment, capture_output=True, check=True)
    assert rb"\u6771.ubx" in done.stdout


def test_marker_subtracts_the_antenna_height(solve, clean, here):
    expected_m = float(clean(RINEX)[-1]["height_m"]) - 1.25
    edit(
        here / "rover.obs",
        "END OF HEADER",
        f"COMMENT\n{'        1.2500':60}ANTENNA: DELTA H/E/N\n{'':60}END OF HEADER",
    )
    assert float(solve(*RINEX, "--marker").rows[-1]["height_m"]) == pytest.approx(expected_m, abs=2e-4)


def test_options_reach_the_configuration(solve):
    row = solve(*RINEX, "--systems", "g", "--elevation-mask", "20", "--resolution", "off").rows[-1]
    assert row["quality"] == "float"
    assert int(row["satellites"]) < int(solve(*RINEX, "--systems", "G").rows[-1]["satellites"])


def test_the_format_follows_the_ending_of_the_output(here, capsys):
    for name, start in (("a.GPX", "<?xml"), ("a.nmea", "$GNGGA"), ("a.txt", "% program")):
        assert cli.main(["solve", "rover.obs", "day.nav", "-o", name, "-q"]) == 0
        assert (here / name).read_text().startswith(start)
    output, messages = capsys.readouterr()
    assert (output, messages.count("\n")) == ("", 1)
    assert "a.txt: no format ends in .txt, so it gets the format pos" in messages


def test_the_report_is_written_too(solve, here):
    assert solve(*RINEX, "--report", "run.html").status == 0
    assert "rover.obs" in (here / "run.html").read_text()


def test_names_and_the_order_of_arguments_do_not_matter(solve, clean, here):
    expected = clean(RINEX)
    header, body = (here / "day.nav").read_text().split("END OF HEADER\n")
    cut = body.index("\nE") + 1
    (here / "GPS Ü.UBX").write_text(header + "END OF HEADER\n" + body[:cut])
    (here / "galileo.obs").write_bytes(gzip.compress((header + "END OF HEADER\n" + body[cut:]).encode()))
    assert solve("rover.obs", "GPS Ü.UBX", "--base", "base.obs", "galileo.obs").rows == expected
    assert (
        solve("--base", "base.obs", "rover.obs", "galileo.obs", "GPS Ü.UBX", "base.obs", "day.nav").rows
        == expected
    )


@pytest.mark.parametrize(
    "words",
    [
        ("rover1.obs", "rover2.obs", "rover3.obs", "day.nav", "--base", "base1.obs", "--base", "base2.obs"),
        ("rover3.obs", "day.nav", "rover1.obs", "rover2.obs", "--base", "base2.obs", "base1.obs"),
    ],
    ids=["in-order", "as-wildcards-give-them"],
)
def test_split_rinex_is_solved_as_one(solve, clean, here, words):
    split_rinex(here / "rover.obs", (0, 4), (3, 8), (8, EPOCHS))
    split_rinex(here / "base.obs", (0, 6), (6, EPOCHS))
    _, rows, messages = solve(*words)
    assert rows == clean(RINEX)
    assert "rover: 3 files joined" in messages


def test_logs_split_in_the_middle_of_a_frame_are_solved_as_one(solve, clean, here):
    for name in ("rover.ubx", "base.rtcm3"):
        data = (here / name).read_bytes()
        cut = len(data) * 3 // 4
        (here / ("1" + name)).write_bytes(data[:cut])
        (here / ("2" + name)).write_bytes(gzip.compress(data[cut:]))
    assert solve("2rover.ubx", "1rover.ubx", "--base", "2base.rtcm3", "1base.rtcm3").rows == clean(LOGS)


def test_parts_of_a_log_in_two_protocols_are_joined_whichever_comes_first(here, simulation):
    ubx, rtcm = list(rover_bursts(simulation)), list(base_bursts(simulation))

    def stretch(bursts, start_s):
        return b"".join(burst.data for burst in bursts if start_s <= burst.time_s < start_s + 6)

    (here / "early").write_bytes(stretch(ubx, 0) + stretch(rtcm, 0))
    (here / "late").write_bytes(stretch(rtcm, 6) + stretch(ubx, 6))
    session = replay.Session("late", ["early"], warn=pytest.fail)
    assert [part.file.name for part in session.rover] == ["early", "late"]
    assert [role for role, _ in session.events()].count("rover") == 2 * EPOCHS


def test_alike_logs_are_told_apart_by_name_as_a_last_resort(here):
    data = (here / "rover.ubx").read_bytes()
    for name in ("car", "roof"):
        (here / f"{name}-1.ubx").write_bytes(data[: len(data) * 3 // 4])
        (here / f"{name}-2.ubx").write_bytes(data[len(data) * 3 // 4 :])
    session = replay.Session("car-1.ubx", ["roof-2.ubx", "car-2.ubx"], ["roof-1.ubx"])
    assert [part.file.name for part in session.rover + session.base] == [
        "car-1.ubx",
        "car-2.ubx",
        "roof-1.ubx",
        "roof-2.ubx",
    ]


def test_terminal_text_and_cut_frames_around_a_log_change_nothing(solve, clean, here):
    expected = clean(LOGS)
    for name in ("rover.ubx", "base.rtcm3"):
        data = (here / name).read_bytes()
        chatter = b"\x1b[2JPuTTY log\r\n" + b"$GNTXT,01,01,02,u-blox*50\r\n" * 1000
        (here / name).write_bytes(chatter + data[-9:] + data + b"Disconnected.\r\n" + data[:11])
    assert solve(*LOGS).rows == expected


def test_the_summary_names_what_was_not_decoded(solve, here):
    with (here / "rover.ubx").open("ab") as log:
        log.write(ubx_frame(b"\x01\x07", bytes(92)) * 3 + ubx_frame(b"\x01\x07", bytes(92))[:-1] + b"?")
    messages = solve(*LOGS).messages
    assert "not used" not in messages
    assert "rover: 1 damaged message skipped" in messages
    assert "rover: not used: UBX NAV-PVT (3)" in solve(*LOGS, "--verbose").messages


@pytest.mark.parametrize("name", ["rover.obs", "base.obs"])
@pytest.mark.parametrize(
    ("second", "wrong", "warning"),
    [
        (3, "2024 06 05 03 ?5", "an epoch was skipped because its first line is damaged"),
        (3, "2024 06 08 03 05", "2024-06-08 03:05:03 is out of order"),
        (3, "2024 06 01 03 05", "2024-06-01 03:05:03 is out of order"),
        (0, "2024 06 08 03 05", "2024-06-08 03:05:00 is out of order"),
    ],
)
def test_a_damaged_epoch_costs_that_epoch_only(solve, here, name, second, wrong, warning):
    edit(here / name, f"2024 06 05 03 05  {second}.", f"{wrong}  {second}.")
    status, rows, messages = solve(*RINEX)
    assert (status, len(rows), rows[-1]["quality"]) == (0, EPOCHS - (name == "rover.obs"), "fixed")
    assert f"warning: {name}" in messages
    assert warning in messages


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("absent.obs", "absent.obs: no such file; check"),
        ("rover.obs empty", "empty: the file is empty;"),
        ("rover.obs *.absent", "*.absent: no file has such a name;"),
        ("noise", "noise: not RINEX, a UBX, RTCM 3 or NovAtel log, or a known product; convert"),
        ("day.nav rover.obs", "day.nav: it holds RINEX navigation data, not measurements; the first file"),
        ("rover.obs base.obs day.nav", "base.obs: it does not continue rover.obs"),
        ("rover.obs day.nav --base rover.obs", "rover.obs: given as both rover and base;"),
        ("header.obs day.nav", "header.obs: the file ends after its header;"),
        ("rover.obs", "rover.obs: no ephemerides are given; add a navigation file for 2024-06-05"),
        ("rover.obs march.nav", "the navigation data cover 2024-03-01 12:00:00 to 2024-03-01 12:15:18; give"),
        (
            "rover.obs day.nav --base later.obs",
            "later.obs: the base (2024-06-05 04:05:00 to 2024-06-05 04:05:11)",
        ),
        ("rover.obs day.nav --base unplaced.obs", "unplaced.obs: its header gives no position; give"),
        ("positions.ubx", "positions.ubx: no raw measurements (only UBX"),
        ("base.rtcm3", "base.rtcm3: RTCM 3 has no date; give its first day with --date"),
        ("base.rtcm3 --date 2024-06-05", "could be solved: no ephemeris (12); add a navigation file"),
        ("base.rtcm3 --date 5.6.2024", "'5.6.2024' is not a date such as"),
        ("rover.obs day.nav --base base.obs --base-pos 35 19 36", "may be the degrees, minutes and seconds"),
        ("rover.obs day.nav --base base.obs --base-pos 0 0 0", "--base-pos 0 0 0: "),
        ("rover.obs day.nav --base base.obs --base-pos nan 0 0", "'nan' is not a number"),
        ("rover.obs day.nav --base base.obs --base-pos 35.6,139.7", "is missing; give X Y Z"),
        ("rover.obs day.nav --base base.obs --base-pos 139.7 35.6 40", "latitude before the longitude"),
        ("rover.obs day.nav -o /dev/full", "/dev/full: cannot write there (No space left"),
        ("", "arguments are required: ROVER;"),
        ("rover.obs day.nav --mode static", "the mode static needs a base;"),
        ("rover.obs day.nav --mode fixed", "--mode fixed and --rover-pos go together"),
        ("rover.obs day.nav --systems GX", "systems must be letters out of"),
        ("rover.obs day.nav --elevation-mask 89", "could be solved: too few satellites (12); check"),
        ("rover.obs day.nav --report day.nav", "day.nav: this is also an input"),
        ("rover.obs day.nav --report out.csv", "out.csv: two outputs would go there"),
        ("rover.obs day.nav --report absent/a.html", "absent/a.html: no such folder"),
        ("rover.obs day.nav -o ./day.nav", "./day.nav: this is also an input"),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_every_file_as_it_was(solve, here, words, message):
    base = (here / "base.obs").read_text()
    (here / "empty").touch()
    (here / "noise").write_bytes(random.Random(1).randbytes(3000))
    (here / "header.obs").write_text(base.split(">")[0])
    (here / "march.nav").write_text(NAVIGATION_3)
    (here / "later.obs").write_text(base.replace("> 2024 06 05 03", "> 2024 06 05 04"))
    (here / "unplaced.obs").write_text(base.replace("APPROX POSITION XYZ", "COMMENT"))
    (here / "positions.ubx").write_bytes(ubx_frame(b"\x01\x07", bytes(92)) * 5)
    (here / "out.csv").write_text("an earlier result")
    before = {path: path.read_bytes() for path in here.iterdir()}
    status, _, messages = solve("-o", "out.csv", *words.split())
    assert (status, messages.count("\n")) == (2, 1)
    assert message in messages
    assert {path: path.read_bytes() for path in here.iterdir()} == before


def test_a_board_gets_each_ephemeris_when_it_is_sent(here, simulation):
    header, *epochs = (here / "rover.obs").read_text().split("\n>")
    (here / "long.obs").write_text(
        "\n>".join([header, epochs[0], epochs[1].replace("06 05 03", "06 05 05", 1)])
    )
    long_day = Simulation(Scenario(duration_s=3 * 3600, systems="GE")).navigation()
    (here / "long.nav").write_text("\n".join(navigation_lines(long_day, 18, "")))
    newest_ns, ages_s = {}, []
    for role, record in replay.Session("long.obs", ["long.nav"], choices={"profile": "pico"}).events():
        if role == "rover":
            ages_s.append(max(abs(record.time_ns - time_ns) for time_ns in newest_ns.values()) / 1e9)
        elif hasattr(record, "satellite"):
            assert record.time_ns >= newest_ns.get(record.satellite, 0)
            newest_ns[record.satellite] = record.time_ns
    assert len(ages_s) == 2
    assert max(ages_s) <= 7200


def test_a_closed_pipe_ends_quietly(here):
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([*COMMAND, "rover.obs", "day.nav", "-q"], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, b"")


def test_a_terminal_gets_a_progress_bar(here):
    import termios

    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    subprocess.run([*COMMAND, "rover.obs", "day.nav", "-o", "out.pos"], stderr=terminal, check=True)
    shown = os.read(screen, 1 << 16).decode()
    os.close(screen)
    os.close(terminal)
    assert shown.index("solving") < shown.index("12 epochs")


def test_interrupting_keeps_the_earlier_output(solve, here, monkeypatch):
    def interrupted(*_):
        yield from ()
        raise KeyboardInterrupt

    monkeypatch.setattr("micrortk_host.processing.run.Run.__iter__", interrupted)
    (here / "out.csv").write_text("an earlier result")
    assert solve(*RINEX, "-o", "out.csv") == (130, [], "micrortk: interrupted\n")
    assert (here / "out.csv").read_text() == "an earlier result"


def test_help_imports_no_command():
    script = "import sys; from micrortk_host import cli; cli.main([]); print(*sys.modules)"
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "compute positions" in output
    assert not {"numpy", "micrortk", "micrortk_host.commands"} & set(output.splitlines()[-1].split())


@pytest.mark.parametrize("name", ["rover.obs", "base.obs", "day.nav"])
def test_wrong_digits_never_stop_a_run(solve, here, name):
    generator, original, solved = random.Random(5), (here / name).read_bytes(), 0
    digits = [at for at, byte in enumerate(original) if chr(byte).isdigit()]
    for _ in range(6):
        data = bytearray(original)
        for at in generator.sample(digits, len(digits) // 300):
            data[at] = generator.choice(b"0123456789")
        (here / name).write_bytes(data)
        status, rows, _ = solve(*RINEX)
        solved += status == 0 and len(rows) >= EPOCHS - 3
    assert solved >= 4


def test_an_sbas_log_turns_corrections_on_and_arrives_in_step(here, simulation):
    week, second = divmod(simulation.scenario.start_ns // 10**9, 604800)
    null_message = "53FC" + "0" * 54
    (here / "sky").write_text(
        "".join(f"{week} {second + step} 137 63 : {null_message}\n" for step in (-5, 2, 999))
    )
    session = replay.Session("rover.obs", ["sky", "day.nav"])
    names = [type(record).__name__ for _, record in session.events()]
    assert session.config_choices["corrections"] == "sbas"
    assert [names[:at].count("Epoch") for at, name in enumerate(names) if name == "SbasMessage"] == [0, 2]


def test_an_ssr_stream_turns_corrections_on(solve, data):
    folder = data / "ssr/lama-2026-188"
    files = [str(next(folder.glob(pattern))) for pattern in ("LAMA*", "BRDC*", "ssr.*")]
    assert replay.Session(files[0], files[1:]).config_choices["corrections"] == "ssr"
    plain, corrected = (position_m(solve(*files[:count]).rows[3]) for count in (2, 3))
    assert math.dist(plain, corrected) > 0.1
    assert math.dist(corrected, (3524522.5558, 1329693.9523, 5129846.5447)) < 6  # By the IGS's SINEX.


def test_precise_orbits_serve_in_place_of_navigation_data(solve, data):
    files = [
        str(data / "ppp/ccj2-2021-210-osb" / name)
        for name in ("ccj22100.21o.gz", "gps-only.sp3.gz", "ccj2.atx")
    ]
    last = solve(*files, "--systems", "G", "--ionosphere", "free").rows[-1]
    assert math.dist(position_m(last), (-4490605.0986, 3483895.0679, 2884928.3343)) < 6  # By the IGS's SINEX.

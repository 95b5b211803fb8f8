"""The RINEX readers on made-up files: values, the format's corners, damage and limits."""

import contextlib
import random
import tracemalloc
from fractions import Fraction

import pytest

import rinex_samples as samples
from micrortk.gnss.observations import HALF_CYCLE, SLIP
from micrortk.gnss.signals import satellite_name
from micrortk.gnss.time import from_calendar
from micrortk_host.errors import UserError
from micrortk_host.formats.inputs import read_records
from rinex_samples import content, epoch_2, epoch_3, fields, header_2, header_3, navigation_record, rows_3

NOON_NS = from_calendar(2024, 3, 1, 12)
SAMPLES = [samples.OBSERVATIONS_3, samples.OBSERVATIONS_2, samples.NAVIGATION_3]
SAMPLE_NAMES = ["observations-3", "observations-2", "navigation"]


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        path = tmp_path / "sample"
        path.write_bytes(text.encode() if isinstance(text, str) else text)
        read.warnings = []
        return list(read_records(path, warn=read.warnings.append, **options))

    return read


def signals(epoch):
    return [f"{satellite_name(one.satellite)} {one.signal}" for one in epoch.observations]


def test_measurements_keep_every_digit(read):
    epoch = read(samples.OBSERVATIONS_3)[0]
    gps, bare, glonass = epoch.observations
    wavelength_um = Fraction(299792458_000000, 1575420000)
    assert (epoch.time_ns, signals(epoch)) == (NOON_NS, ["G05 1C", "G12 1C", "R07 1C"])
    assert gps.code_um == 21234567_891000
    assert gps.phase_um == round(Fraction("111588123.456") * wavelength_um)
    assert gps.range_rate_mps == pytest.approx(1234.567 * wavelength_um / 1e6)
    assert (gps.strength_dbhz, bare.strength_dbhz, bare.range_rate_mps) == (45, None, None)
    assert glonass.carrier_hz == 1602000000 - 3 * 562500


def test_the_largest_phase_is_good_to_a_micrometre(read):
    (epoch,) = read(header_3() + epoch_3(0, "G01" + fields(None, 9999999999.999)))
    exact_um = Fraction("9999999999.999") * Fraction(299792458_000000, 1575420000)
    assert abs(epoch.observations[0].phase_um - exact_um) < 1


def test_the_station_is_at_the_antenna_reference_point(read):
    station = read(samples.OBSERVATIONS_3)[0].station
    assert station.position_um == (6378138_500000, 20000, 30000)
    assert station.antenna_offset_m == (0.02, 0.03, 1.5)
    assert (station.name, station.receiver, station.antenna) == (
        "HILL",
        "SEPT POLARX5",
        "TRM59800.00     SCIS",
    )


def test_zeros_mean_missing(read):
    zeros = ("        0.0000        0.0000        0.0000", "APPROX POSITION XYZ")
    (epoch,) = read(header_3(zeros) + epoch_3(0, "G01" + fields(2e7, 0, 0, 0), "G02" + fields(0, 0)))
    (observation,) = epoch.observations
    assert (observation.phase_um, observation.range_rate_mps, observation.strength_dbhz) == (None, None, None)
    assert epoch.station.position_um is None


@pytest.mark.parametrize(
    ("digit", "flags"), [("0", 0), ("1", SLIP), ("2", HALF_CYCLE), ("4", 0), ("5", SLIP)]
)
def test_loss_of_lock_bits(read, digit, flags):
    assert read(header_3() + epoch_3(0, *rows_3(0, digit)))[0].observations[0].flags == flags


def test_a_slip_is_reported_without_a_phase_and_after_a_power_failure(read):
    first, second = read(
        header_3() + epoch_3(0, "G01" + fields(None, (None, "1"))) + epoch_3(1, *rows_3(1), flag=1)
    )
    assert [one.flags for one in first.observations + second.observations] == [SLIP] * 4


@pytest.mark.parametrize(("system", "offset_s"), [("GPS", 0), ("GAL", 0), ("BDT", 14), ("GLO", 18)])
def test_time_systems(read, system, offset_s):
    first = (f"  2024     3     1    12     0    0.0000000     {system}", "TIME OF FIRST OBS")
    (epoch,) = read(header_3(first) + epoch_3(0.0010001, *rows_3(0)))
    assert epoch.time_ns == NOON_NS + offset_s * 10**9 + 1000100


@pytest.mark.parametrize(
    ("version", "name", "signal"),
    [("3.02", "1I", "2I"), ("3.02", "1X", "2X"), ("3.04", "1X", "1X"), ("4.01", "1P", "1P")],
)
def test_beidou_band_numbers(read, version, name, signal):
    (epoch,) = read(header_3(version=version, types=[f"C    1 C{name}"]) + epoch_3(0, "C20" + fields(2e7)))
    assert signals(epoch) == ["C20 " + signal]


def test_scale_factors_and_glonass_biases(read):
    more = (
        ("G   10   1 C1C", "SYS / SCALE FACTOR"),
        (" C1C  -71.940 C1P  -71.940 C2C          C2P   19.060", "GLONASS COD/PHS/BIS"),
    )
    (epoch,) = read(header_3(*more) + epoch_3(0, "G01" + fields(212345678.912, None, None, 40)))
    assert (epoch.observations[0].code_um, epoch.observations[0].strength_dbhz) == (21234567_891200, 40)
    assert epoch.station.glonass_biases_m == {"1C": -71.94, "1P": -71.94, "2P": 19.06}


def test_unusable_and_unwanted_satellites_are_left_out(read):
    text = header_3() + epoch_3(0, *rows_3(0), "I03" + fields(3e7), "R09" + fields(2e7), "E01" + fields(2e7))
    assert signals(read(text)[0]) == ["G05 1C", "G12 1C", "R07 1C"]
    assert signals(read(text, systems="R")[0]) == ["R07 1C"]
    assert not read.warnings


def test_events_change_the_header_and_hold_no_measurements(read):
    def event(flag, *records):
        return f">{flag:31d}{len(records):3d}\n" + "".join(f"{text:<60}{label}\n" for text, label in records)

    first, second, third = read(
        header_3()
        + epoch_3(0, *rows_3(0))
        + event(4, ("HILL", "MARKER NAME"), ("> looks like an epoch", "COMMENT"))
        + event(2)
        + epoch_3(1, *rows_3(1))
        + epoch_3(1, rows_3(1)[0], flag=6)
        + event(3, ("DALE", "MARKER NAME"), ("G    1 C2W", "SYS / # / OBS TYPES"))
        + epoch_3(2, "G01" + fields(2e7))
    )
    assert first.station is second.station
    assert (first.station.name, third.station.name, signals(third)) == ("HILL", "DALE", ["G01 2W"])
    assert not read.warnings


def test_version_2(read):
    epoch = read(samples.OBSERVATIONS_2)[1]
    assert epoch.time_ns == from_calendar(1999, 3, 1, 12, 0, 1)
    assert signals(epoch)[-3:] == ["G13 1C", "G13 1W", "G13 2W"]
    civil, precise, second_band = epoch.observations[-3:]
    assert (civil.code_um, precise.code_um, precise.phase_um) == (20000013_125000, 20000013_375000, None)
    assert second_band.phase_um == round(Fraction("-9103.25") * Fraction(299792458_000000, 1227600000))
    assert [one.strength_dbhz for one in epoch.observations[:6]] == [45, None, 38, None, None, None]


@pytest.mark.parametrize(("digit", "flags"), [(" ", HALF_CYCLE), ("2", 0)])
def test_version_2_squaring_receivers(read, digit, flags):
    (epoch,) = read(header_2(("     1     2", "WAVELENGTH FACT L1/2")) + epoch_2(0, 1, digit))
    assert [one.flags for one in epoch.observations] == [0, 0, flags]


def test_version_2_with_its_last_blank_line_trimmed(read):
    text = header_2() + epoch_2(0, count=2)
    assert content(read(text.rstrip())) == content(read(text)) != []


def test_navigation_returns_to_the_broadcast_integers(read):
    ionosphere, gps, glonass, galileo = read(samples.NAVIGATION_3)
    assert (ionosphere.alpha[0], ionosphere.beta[3]) == (1.8626e-08, -2.6214e05)
    assert gps.elements() == galileo.elements() == samples.ELEMENTS
    assert (gps.issue, gps.time_ns, gps.accuracy_cm(), gps.healthy) == (61, NOON_NS, 280, True)
    assert (gps.group_delays_ps(), galileo.group_delays_ps()) == ((-5122, 0), (-5122, 3200))
    assert glonass.elements() == (
        30000001,
        -25000003,
        34600005,
        -1500001,
        700001,
        1800001,
        1,
        -2,
        3,
        70000,
        2,
    )
    assert (glonass.time_ns, glonass.issue, glonass.channel) == (NOON_NS + 918 * 10**9, 61, -3)


def test_navigation_versions_agree(read):
    _, gps, glonass, _ = content(read(samples.NAVIGATION_3))
    version_2 = samples.navigation_header(version="2.11", kind="N: GPS NAV DATA")
    version_2 += navigation_record(" 5 24  3  1 12  0  0.0", samples.kepler_values(), 3).replace("E", "D")
    assert content(read(version_2)) == [gps]
    version_2 = samples.navigation_header(version="2.11", kind="G: GLONASS NAV DATA")
    version_2 += navigation_record(" 7 24  3  1 12 15  0.0", samples.GLONASS_VALUES, 3)
    assert content(read(version_2)) == [glonass]

    record = navigation_record("G05 2024 03 01 12 00 00", samples.kepler_values())
    parameters = navigation_record("    2024 03 01 11 00 00", [1e-8, 2e-8, 3e-8, 4e-8, 1e5, 2e5, 3e5, 4e5])
    version_4 = f"> EPH G05 CNAV\n{record}> ION G05 LNAV\n{parameters}> EPH G05 LNAV\n{record}"
    ionosphere, ephemeris = read(samples.navigation_header(version="4.01") + version_4)
    assert (ionosphere.alpha[3], ionosphere.beta[0], content(ephemeris)) == (4e-8, 1e5, gps)


def one_ephemeris(read, opening, **values):
    (ephemeris,) = read(
        samples.navigation_header() + navigation_record(opening, samples.kepler_values(**values))
    )
    return ephemeris


def test_reference_times(read):
    assert one_ephemeris(read, "C20 2024 03 01 12 00 00").time_ns == NOON_NS + 14 * 10**9
    next_week = one_ephemeris(read, "G05 2024 03 02 23 59 44", toe_s=0)
    assert (next_week.time_ns, next_week.clock_offset_s()) == (from_calendar(2024, 3, 3), -16)


@pytest.mark.parametrize(
    ("name", "values", "healthy", "fnav"),
    [
        ("G05", {"health": 1}, False, False),
        ("J02", {"health": 1}, True, False),
        ("J02", {"health": 62}, False, False),
        ("E11", {"sources": 258}, True, True),
        ("E11", {"sources": 513, "accuracy_m": -1}, False, False),
    ],
)
def test_health_and_message_type(read, name, values, healthy, fnav):
    ephemeris = one_ephemeris(read, name + " 2024 03 01 12 00 00", **values)
    assert (ephemeris.healthy, ephemeris.is_fnav()) == (healthy, fnav)


@pytest.mark.parametrize(("stated", "used"), [(0, 18), (17, 18), (19, 19)])
def test_a_header_can_tell_of_a_new_leap_second_but_not_undo_one(read, stated, used):
    text = samples.navigation_header((f"{stated:6d}", "LEAP SECONDS"))
    *leaps, glonass = read(text + navigation_record("R07 2024 03 01 12 00 00", samples.GLONASS_VALUES))
    assert glonass.time_ns == NOON_NS + used * 10**9
    assert [leap.count for leap in leaps] == [19] * (used == 19)


def with_comment(comment, encoding):
    return lambda text: text.replace("A note" + " " * 54, comment.ljust(60)).encode(encoding)


VARIANTS = {
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "cr-cr-lf": lambda text: text.replace("\n", "\r\r\n"),
    "byte-order-mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "latin-1": with_comment("Zürich, 5° Ost", "latin-1"),
    "gbk": with_comment("武汉大学测绘学院", "gbk"),
    "utf-8": with_comment("Århus … 東京", "utf-8"),
    "padded": lambda text: "".join(line.ljust(120) + "\n" for line in text.splitlines()),
    "blank-lines-around": lambda text: "\n\n" + text + "\n\n\n",
    "blank-lines-between": lambda text: text.replace("\n>", "\n\n>").replace("\n 99", "\n\n 99"),
    "no-last-line-end": lambda text: text[:-1],
    "end-of-file-remark": lambda text: text + "END OF FILE\n",
    "end-of-file-mark": lambda text: text + "\x1a",
    "decimal-commas": lambda text: text.replace(".", ",").replace("TRM59800,", "TRM59800."),
    "no-break-spaces": lambda text: text.replace(" ", "\xa0"),
    "zero-filled": lambda text: text + "\0" * 40000,
}


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("text", SAMPLES, ids=SAMPLE_NAMES)
def test_as_people_save_them(read, text, variant):
    assert content(read(VARIANTS[variant](text))) == content(read(text))
    read(VARIANTS[variant](text))
    assert not read.warnings


@pytest.mark.parametrize("encoding", ["utf-8", "gbk"])
def test_a_label_after_characters_of_several_bytes(read, encoding):
    text = samples.OBSERVATIONS_3.replace("        1.5000", "        2.5000").replace("HILL  ", "HILL武汉")
    station = read(text.encode(encoding))[0].station
    assert station.name.startswith("HILL")
    assert station.antenna_offset_m[2] == 2.5


@pytest.mark.parametrize("text", SAMPLES, ids=SAMPLE_NAMES)
def test_files_joined_end_to_end(read, text):
    once = [record for record in content(read(text)) if "alpha" not in record]
    assert [record for record in content(read(text + text)) if "alpha" not in record] == once * 2
    assert not read.warnings


ROW = rows_3(1)[0]
ROW_DAMAGE = {
    "letter": ROW.replace("234568", "23x568"),
    "blank": ROW.replace("234568", "23 568"),
    "lost-character": ROW.replace("234568", "23568"),
    "too-wide": ROW.replace("  21234568", "999921234568"),
    "cut": ROW[:30],
    "not-a-number": ROW.replace("-1234.567", "      nan"),
    "huge": ROW.replace("-1234.567", "-1234.e99"),
    "two-signs": ROW.replace(" -1234", "--1234"),
}


def around(damaged):
    return header_3() + epoch_3(0, *rows_3(0)) + damaged + epoch_3(2, *rows_3(2))


def complaints(read):
    return [warning.split("sample")[1] for warning in read.warnings]


@pytest.mark.parametrize("damage", ROW_DAMAGE)
def test_a_damaged_row_costs_that_row_and_is_named_with_its_line(read, damage):
    _, second, _ = read(around(epoch_3(1, ROW_DAMAGE[damage], *rows_3(1)[1:])))
    assert signals(second) == ["G12 1C", "R07 1C"]
    assert complaints(read) == [", line 17: the row of G05 is damaged and was skipped"]


@pytest.mark.parametrize(
    ("old", "new", "kept", "complaint"),
    [
        (ROW + "\n", "", "G12 R07", "line 16: an epoch has fewer rows than it announces"),
        (ROW, f"{ROW}\n{ROW}", "G05 G12 R07", ""),
        (ROW, f"{ROW}\n{rows_3(9)[0]}", "G12 R07", "line 18: two rows of G05 disagree"),
        (ROW, "x" * 40000, "G12 R07", "line 17: a line longer than 16384 characters"),
        (ROW, f"{ROW}\nwarning: buffer full", "G05 G12 R07", "line 18: a line is damaged"),
        (ROW, "\0" * 40000 + ROW, "G05 G12 R07", ""),
        ("  0  3", "  0  2", "G05 G12 R07", ""),
        ("  0  3", "  0  ?", "G05 G12 R07", ""),
        ("  0  3", " 0 3", "G05 G12 R07", ""),
        ("> ", "  ", "G05 G12 R07", ""),
    ],
    ids=range(10),
)
def test_a_miscounted_epoch_keeps_its_sound_rows(read, old, new, kept, complaint):
    _, second, _ = read(around(epoch_3(1, *rows_3(1)).replace(old, new)))
    assert (second.time_ns - NOON_NS, " ".join(name[:3] for name in signals(second))) == (10**9, kept)
    assert complaint in read.warnings[0] if complaint else not read.warnings


def test_rows_of_one_satellite_with_different_signals_are_used_together(read):
    rows = "G01" + fields(2e7), "G02" + fields(2.1e7), "G01" + fields(None, 2e7)
    (epoch,) = read(header_3(types=["G    2 C1C C5Q"]) + epoch_3(0, *rows))
    assert (signals(epoch), read.warnings) == (["G01 1C", "G01 5Q", "G02 1C"], [])


@pytest.mark.parametrize(("old", "new"), [("  0  3", "  4  3"), (" 03 ", " 13 "), ("> 2024", "#\x7f?")])
def test_an_epoch_with_a_damaged_first_line_is_skipped_alone(read, old, new):
    rows = rows_3(1)[0], "G12" + fields(2e7)
    epochs = read(around(epoch_3(1, *rows, rows_3(1)[2]).replace(old, new)))
    assert complaints(read) == [", line 16: an epoch was skipped because its first line is damaged"]
    assert [(epoch.time_ns - NOON_NS, len(epoch.observations)) for epoch in epochs] == [
        (0, 3),
        (2 * 10**9, 3),
    ]


@pytest.mark.parametrize(
    ("old", "new", "lost"),
    [
        ("20000003.125", "20000x03.125", 3),
        ("  20000003.125", "9999920000003.125", 3),
        ("\n  20000003.125", "\nwarning: buffer full\n  20000003.125", 0),
        (epoch_2(1).splitlines(True)[6], epoch_2(1).splitlines(True)[6] * 2, 0),
        (epoch_2(1).splitlines(True)[1], epoch_2(1).splitlines(True)[1] * 2, 0),
        ("  0 13", "  0 11", 0),
        ("  0 13", "  0 31", 0),
    ],
    ids=range(7),
)
def test_damage_in_version_2_costs_one_satellite_at_most(read, old, new, lost):
    whole = read(samples.OBSERVATIONS_2)[1].observations
    _, second, _ = read(header_2() + epoch_2(0) + epoch_2(1).replace(old, new) + epoch_2(2))
    assert content(second.observations) == content([one for one in whole if one.satellite != lost])


@pytest.mark.parametrize("line", [0, 1, 6])
def test_a_lost_line_in_version_2_costs_its_own_epoch_only(read, line):
    lines = epoch_2(1).splitlines(True)
    del lines[line]
    first, third = read(header_2() + epoch_2(0) + "".join(lines) + epoch_2(2))
    assert "an epoch was skipped" in read.warnings[0]
    assert content(first) == content(read(samples.OBSERVATIONS_2)[0])
    assert third.time_ns - first.time_ns == 2 * 10**9


def test_a_slip_is_assumed_after_a_lost_row_and_remembered_from_a_lost_epoch(read):
    def flags(damaged):
        epochs = read(header_3() + damaged + epoch_3(1, *rows_3(1)) + epoch_3(2, *rows_3(2)))
        return [[one.flags for one in epoch.observations] for epoch in epochs[-2:]]

    damaged = epoch_3(0, *rows_3(0, "1")).replace("19876543", "1987x543")
    assert flags(damaged) == [[0, 0, SLIP], [0, 0, 0]]
    assert flags(damaged.replace(" 03 ", " 13 ")) == [[SLIP, 0, SLIP], [0, 0, 0]]


NEW_SITE = f"{'DALE':60}MARKER NAME\n{'        0.0000  6378137.0000        0.0000':60}APPROX POSITION XYZ\n"


@pytest.mark.parametrize(
    "opening",
    [
        f">{3:31d}  2\n",
        f"{3:32d}  2\n",
        "> 2024 03 01 12 00  1.0000000  3  2\n",
        "> 3 2\n",
        f">{3:31d}  0\n",
        "",
    ],
    ids=["standard", "convbin", "dated", "out-of-columns", "miscounted", "lost"],
)
def test_a_new_site_is_recognised_however_it_is_announced(read, opening):
    first, second = read(around(opening + NEW_SITE))
    assert (len(first.observations), first.station.name, read.warnings) == (3, "HILL", [])
    assert second.station.position_um[1] == 6378138_500000


@pytest.mark.parametrize(("old", "new"), [("6378137", "63x8137"), ("APPROX POSITION XYZ", "COMMENT")])
def test_a_new_site_never_inherits_the_last_ones_position(read, old, new):
    first, second = read(around(f">{3:31d}  2\n" + NEW_SITE.replace(old, new)))
    assert first.station.position_um
    assert (second.station.position_um, second.station.identifier) == (None, 1)


@pytest.mark.parametrize("text", SAMPLES, ids=SAMPLE_NAMES)
def test_a_file_cut_anywhere_never_yields_a_wrong_number(read, text):
    whole = content(read(text))
    for length in range(len(text) - 170, len(text)):
        *earlier, last = content(read(text[:length]))
        assert earlier == whole[: len(earlier)]
        assert len(earlier) >= len(whole) - 2
        # A line cut between two fields is still valid, with the rest of its values missing.
        for got, expected in zip(
            last.get("observations", [last]),
            whole[len(earlier)].get("observations", [whole[len(earlier)]]),
            strict=False,
        ):
            assert all(value in (None, expected[name]) for name, value in got.items())


def test_a_damaged_navigation_record_is_skipped(read):
    records = read(samples.NAVIGATION_3.replace("5.153656240463E+03", "1.153656240463E+03", 1))
    assert [satellite_name(record.satellite) for record in records[1:]] == ["R07", "E11"]
    assert read.warnings[0].endswith("line 6: a damaged navigation record was skipped")


def test_a_repeated_or_shifted_line_never_changes_an_ephemeris(read):
    lines, whole = samples.NAVIGATION_3.splitlines(True), content(read(samples.NAVIGATION_3))
    for index in range(5, len(lines)):
        line = lines[index]
        for damaged in (line * 2, "", line[:-5] + "0" + line[-5:], line[:30] + line[31:]):
            records = content(read("".join([*lines[:index], damaged, *lines[index + 1 :]])))
            assert len(records) >= len(whole) - 1
            assert all(record in whole for record in records)


def test_warnings_are_counted_and_not_repeated(read):
    assert read(header_3() + "> nonsense\n" * 500) == []
    assert complaints(read) == [
        ", line 12: an epoch was skipped because its first line is damaged",
        ": 500 places are damaged, the last on line 511",
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (samples.OBSERVATIONS_3.replace("3.04", "5.00"), "line 1: RINEX 5.00 is not supported"),
        (samples.OBSERVATIONS_3.replace("END OF HEADER", ""), "no END OF HEADER"),
        (header_3(types=()), "lists no observation types"),
    ],
    ids=["version", "header", "types"],
)
def test_refusals(read, text, message):
    with pytest.raises(UserError, match=message):
        read(text)


@pytest.mark.parametrize(
    "body",
    [
        "".join(epoch_3(second % 60, *rows_3(second)) for second in range(4000)),
        epoch_3(0) + "G01 1\n" * 100000,
    ],
    ids=["long", "endless-epoch"],
)
def test_memory_does_not_grow_with_the_file(tmp_path, body):
    path = tmp_path / "long"
    path.write_text(header_3() + body)
    tracemalloc.start()
    sum(1 for _ in read_records(path, warn=str))
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 300_000 < path.stat().st_size


@pytest.mark.parametrize("text", SAMPLES, ids=SAMPLE_NAMES)
def test_mutated_files_yield_sound_records_or_a_user_error(read, text):
    generator = random.Random(8)
    survivors = 0
    for _ in range(400):
        data = bytearray(text.encode())
        for _ in range(generator.randint(1, 6)):
            at = generator.randrange(len(data))
            junk = generator.choice(
                [generator.randbytes(2), b"", b"\n", b" ", b"-", b"9", b"e9", b"nan", b">"]
            )
            data[at : at + generator.choice([len(junk), len(junk), 0, 30])] = junk
        with contextlib.suppress(UserError):
            for record in read(bytes(data)):
                survivors += 1
                for one in getattr(record, "observations", ()):
                    assert abs(one.code_um or 0) < 1e16
                    assert abs(one.range_rate_mps or 0) < 1e10
    assert survivors > 400

"""The RINEX readers on files from many writers, against what RTKLIB's convbin makes of the same."""

import subprocess
from collections import defaultdict

import hatanaka
import pytest

from micrortk.gnss.signals import SPEED_OF_LIGHT_MPS, satellite_name
from micrortk.gnss.time import from_calendar
from micrortk_host.formats.inputs import Reader, read_records
from micrortk_host.formats.recognition import NAVIGATION, OBSERVATIONS, Input
from micrortk_host.processing.session.schedule import is_ephemeris
from rinex_samples import content


@pytest.fixture(scope="module")
def formats(data):
    return [Input(path) for path in sorted((data / "formats").iterdir()) if path.name != "SOURCE.txt"]


def convert(program, file, folder, option):
    """To RINEX 3.04, unpacked by the hatanaka package's own function."""
    plain, converted = folder / "plain.obs", folder / "converted"
    plain.write_bytes(hatanaka.decompress(file.name))
    converted.unlink(missing_ok=True)
    command = [program("convbin"), "-r", "rinex", "-v", "3.04", "-od", "-os", option, converted, plain]
    subprocess.run(command, check=True, capture_output=True)
    return converted


def measurements_in(path):
    """(time, satellite, kind, value) of each code, phase and Doppler, by the plainest reading."""
    header, body = path.read_text("latin-1").split("END OF HEADER")
    types = defaultdict(list)
    for line in header.splitlines():
        if "SYS / # / OBS TYPES" in line:
            letter = line[0].strip() or list(types)[-1]
            types[letter] += line[7:60].split()
    for line in body.splitlines()[1:]:
        if line[0] == ">":
            *date, second = line[1:29].split()
            time_ns = from_calendar(*map(int, date)) + round(float(second) * 1e9)
            continue
        for index, name in enumerate(types[line[0]]):
            if name[0] != "S" and (value := float(line[3 + 16 * index :][:14].strip() or 0)):
                yield time_ns, line[:3], name[0], value


def measurements_of(epochs):
    for epoch in epochs:
        for one in epoch.observations:
            cycles_per_m = one.carrier_hz / SPEED_OF_LIGHT_MPS
            values = (
                (one.code_um, 1e-6),
                (one.phase_um, 1e-6 * cycles_per_m),
                (one.range_rate_mps, -cycles_per_m),
            )
            for kind, (value, unit) in zip("CLD", values, strict=True):
                if value:
                    yield epoch.time_ns, satellite_name(one.satellite), kind, round(value * unit, 3)


def test_observations_equal_convbin(formats, program, tmp_path):
    files = [file for file in formats if file.kind == OBSERVATIONS]
    assert len(files) > 35
    for file in files:
        warnings = []
        # Any channel will do for a phase that is turned back into cycles.
        reader = Reader(glonass_channels=dict.fromkeys(range(65, 128), 0), warn=warnings.append)
        ours = set(measurements_of(reader.records([file])))
        theirs = {one for one in measurements_in(convert(program, file, tmp_path, "-o")) if one[1][0] != "I"}
        assert ours, file.name
        assert not warnings
        assert sorted(theirs - ours)[:3] == [], file.name


def ephemerides_in(path):
    """Without the accuracy, which convbin rounds to an index."""
    for one in filter(is_ephemeris, read_records(path, warn=str)):
        rest = (one.channel,) if hasattr(one, "channel") else (one.group_delays_ps(), one.is_fnav())
        yield one.satellite, one.issue, one.time_ns, one.elements(), *rest


def test_ephemerides_equal_convbin(formats, program, tmp_path):
    compared = 0
    for file in (file for file in formats if file.kind == NAVIGATION):
        ours = set(ephemerides_in(file.name))
        converted = convert(program, file, tmp_path, "-n")
        # It reads no RINEX 2 of GPS or Galileo, and takes version 4's CNAV for LNAV.
        if converted.exists() and not file.head(9).strip().startswith(b"4"):
            for ephemeris in ephemerides_in(converted):
                assert ephemeris in ours, file.name
                compared += 1
    assert compared > 3000


@pytest.mark.parametrize(
    ("name", "count"),
    [("cbw10010.21n.gz", 187), ("07590920.05n", 162), ("ceda2100.18e", 29), ("brdc2420.18n.gz", 44),
     ("14601736.18n", 7), ("BRD400DLR_S_20261800000_01H_MN_trim.rnx", 3)],
)  # fmt: skip
def test_navigation_that_convbin_cannot_read(data, name, count):
    assert sum(map(is_ephemeris, read_records(data / "formats" / name))) == count


@pytest.mark.parametrize("twins", [("aopr0010.17d", "aopr0010.17o"), ("DUTH0630.22D", "DUTH0630.22O")])
def test_hatanaka_twins_agree(data, twins):
    compact, plain = (content(list(read_records(data / "formats" / name))) for name in twins)
    assert compact == plain != []

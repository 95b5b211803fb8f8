"""Logs of SBAS messages in RTKLIB's and the EGNOS Message Server's layouts."""

import io
import random

import pytest

from micrortk.gnss.signals import SBAS, satellite_id
from micrortk.gnss.time import from_calendar
from micrortk.numeric.binary.checksums import crc24q
from micrortk_host.formats import sbas_log
from micrortk_host.formats.inputs import read_records

CONTENT = (0xC6 << 218) | (26 << 212) | random.Random(1).getrandbits(212)
WITH_PARITY = CONTENT << 24 | crc24q(CONTENT.to_bytes(29), 0, 29)
RTKLIB = f"1481 107965 129 26 : {CONTENT << 6:058X}"
EMS = f"129 08 05 26 05 59 25 26 {WITH_PARITY << 6:064X}"


def read(text):
    warnings = []
    return list(sbas_log.read(io.StringIO(text, None), warnings.append)), warnings


@pytest.mark.parametrize("line", [RTKLIB, EMS])
@pytest.mark.parametrize(
    "layout", ["{0}\n{0}", "\ufeff{0}\r\n{0}\r\n", "{0}\r{0}\r", "# été\n\n  {0}  \n\n{0}\t\n"]
)
def test_both_layouts_however_they_were_saved(line, layout):
    for text in (layout.format(line), layout.format(line.lower())):
        messages, warnings = read(text)
        assert sbas_log.recognise(text.encode()) and len(messages) == 2 and not warnings
        for message in messages:
            assert (message.satellite, message.time_ns) == (
                satellite_id(SBAS, 29),
                from_calendar(2008, 5, 26, 5, 59, 25),
            )
            assert len(message.data) == 32 and int.from_bytes(message.data) >> 30 == CONTENT


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (RTKLIB[:-3], "not an SBAS message"),
        (RTKLIB.replace(" 26 ", " 25 "), "wrong preamble or type"),
        (RTKLIB.replace("107965", "604800"), "no second 604800"),
        (EMS.replace(" 05 26 ", " 02 30 "), "day"),
        (f"129 08 05 26 05 59 25 26 {(WITH_PARITY ^ 1 << 99) << 6:064X}", "parity"),
    ],
)
def test_a_damaged_line_is_named_and_the_rest_is_read(line, cause):
    messages, (warning,) = read(f"{EMS}\n{line}\n{RTKLIB}\n")
    assert len(messages) == 2 and warning.startswith("line 2: ") and cause in warning


def test_warnings_are_few_and_qzss_is_passed_over():
    messages, warnings = read("x\n" * 100 + RTKLIB.replace(" 129 ", " 184 "))
    assert not messages and len(warnings) == 6 and warnings[-1] == "95 more damaged lines skipped"
    assert not sbas_log.recognise(b"1481 107965 1.0 2.0\n")


def test_mutated_lines_never_raise():
    generator = random.Random(3)
    kept = 0
    for _ in range(3000):
        line = list(generator.choice((RTKLIB, EMS)))
        for _ in range(generator.randint(1, 3)):
            at = generator.randrange(len(line))
            line[at : at + generator.randrange(3)] = generator.choice("0189AF :\t\0²٣-")
        messages, warnings = read("".join(line))
        assert len(messages) + len(warnings) <= 1
        kept += sum(len(message.data) == 32 and message.satellite >> 6 == SBAS for message in messages)
    assert 50 < kept < 1500


def test_a_receivers_log_holds_the_same_messages_as_rtklibs(data):
    folder = data / "sbas/msas-2008-ublox"
    logged = list(read_records(folder / "sbas.sbs"))
    received = [
        one for one in read_records(folder / "ubx_20080526.ubx.gz", corrections=True) if hasattr(one, "data")
    ]
    assert len(logged) == 474
    # RTKLIB starts a few messages later.
    assert len(received) - len(logged) < 10
    for ours, theirs in zip(received[-len(logged) :], logged, strict=True):
        assert (ours.satellite, ours.data[:28]) == (theirs.satellite, theirs.data[:28])
    assert abs(received[-1].time_ns - logged[-1].time_ns) <= 2e9

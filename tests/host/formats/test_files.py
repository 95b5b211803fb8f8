"""Unpacking inputs within limits, and writing outputs without losing anything."""

import bz2
import contextlib
import gc
import gzip
import io
import lzma
import os
import random
import subprocess
import sys
import threading
import zipfile

import hatanaka
import ncompress
import pytest

from micrortk_host.errors import UserError
from micrortk_host.files import safe_output
from micrortk_host.formats import unpack
from micrortk_host.formats.inputs import read_records
from micrortk_host.formats.unpack import PlainFile
from rinex_samples import OBSERVATIONS_3, content, epoch_3, header_3, rows_3

PLAIN = OBSERVATIONS_3.encode()
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs links, pipes and resource limits")


def zipped(*contents):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("__MACOSX/._0", b"junk")
        for index, data in enumerate(contents):
            archive.writestr(f"folder/{index}", data)
    return buffer.getvalue()


PACKERS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "Z": ncompress.compress,
    "zip": zipped,
    "hatanaka": hatanaka.rnx2crx,
    "hatanaka-Z-zip": lambda data: zipped(ncompress.compress(hatanaka.rnx2crx(data))),
    "hatanaka-cr": lambda data: hatanaka.rnx2crx(data).replace(b"\n", b"\r"),
    "hatanaka-notepad": lambda data: b"\xef\xbb\xbf" + hatanaka.rnx2crx(data).replace(b"\n", b"\r\n"),
    "hatanaka-no-last-line-end": lambda data: hatanaka.rnx2crx(data)[:-1],
    "gzip-members": lambda data: gzip.compress(data[:999]) + gzip.compress(data[999:]),
}


@pytest.fixture
def save(tmp_path):
    def save(data, name="misleading.txt"):
        (tmp_path / name).write_bytes(data)
        return tmp_path / name

    return save


@pytest.mark.parametrize("packer", PACKERS)
def test_packed_files_read_as_the_plain_one(save, packer):
    records = list(read_records(save(PACKERS[packer](PLAIN)), warn=pytest.fail))
    assert len(records) == 4
    assert content(records) == content(list(read_records(save(PLAIN))))


@pytest.mark.parametrize("packer", ["gzip", "hatanaka"])
def test_a_cut_archive_gives_its_start_and_a_warning(save, packer):
    plain = (header_3() + "".join(epoch_3(step / 10, *rows_3(step**2)) for step in range(500))).encode()
    packed, warnings = PACKERS[packer](plain), []
    epochs = list(read_records(save(packed[: len(packed) * 3 // 4]), warn=warnings.append))
    assert 300 < len(epochs) < 400
    assert content(epochs[:-1]) == content(list(read_records(save(plain)))[: len(epochs) - 1])
    assert "cut short or damaged" in warnings[0]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "the file is empty"),
        (gzip.compress(b""), "the file is empty"),
        (b"\x1f\x8b\x08" + b"\xff" * 50, "cannot unpack it"),
        (zipped(PLAIN, PLAIN), "does not hold exactly one file"),
        (zipped(PLAIN)[:-30], "cannot unpack it"),
        (b"<!DOCTYPE html><HTML>Log in", "a web page"),
        (b"$GNGGA,120000.00,,,,,0,00,99.99,,,,,,*7B\r\n", r"no raw measurements \(only NMEA\)"),
        (random.Random(1).randbytes(50000), "not RINEX, a UBX"),
        (
            PLAIN.replace(b"OBSERVATION DATA   ", b"METEOROLOGICAL DATA"),
            "neither observations nor navigation",
        ),
        (b"\xb5\x62\x02\x15\x00\x10" * 600000, "not RINEX, a UBX"),
    ],
    ids=range(10),
)
def test_refusals_name_the_file_and_the_cause(save, data, message):
    with pytest.raises(UserError, match="misleading.txt: .*" + f"({message})"):
        read_records(save(data))


def test_endless_wrappers_are_refused(save):
    data = PLAIN
    for _ in range(unpack.MAX_WRAPPERS + 1):
        data = gzip.compress(data)
    with pytest.raises(UserError, match="packed more than 5 times"):
        PlainFile(save(data), pytest.fail)


@pytest.mark.parametrize("packer", ["gzip", "bzip2", "xz", "Z", "zip"])
def test_expansion_is_limited(save, monkeypatch, packer):
    monkeypatch.setattr(unpack, "ALWAYS_ALLOWED_BYTES", 1 << 16)
    with pytest.raises(UserError, match="expands more than 200-fold"):
        PlainFile(save(PACKERS[packer](bytes(1 << 21))), pytest.fail)


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limit on address space")
@pytest.mark.parametrize("line", [False, True], ids=["expansion", "line"])
def test_limits_hold_under_a_cap_on_memory(save, line):
    """Four gigabytes in one line, given to a process that may have 300 MB."""
    endless = gzip.compress(header_3().encode()) + gzip.compress(b"x" * (1 << 20)) * (20 if line else 4096)
    path = save(endless if line else gzip.compress(endless))
    command = f'ulimit -v 300000; exec "{sys.executable}" -m micrortk_host solve "{path}"'
    done = subprocess.run(command, shell=True, capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert ("longer than 16384" if line else "expands more than") in done.stderr


def test_the_unpacked_copy_goes_with_its_object(save):
    file = PlainFile(save(gzip.compress(PLAIN)), pytest.fail)
    path = file.path
    assert path.read_bytes() == PLAIN
    del file
    gc.collect()
    assert not path.parent.parent.exists()


@posix_only
def test_a_pipe_is_an_input(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[gzip.compress(PLAIN)], daemon=True).start()
    assert len(list(read_records(pipe))) == 4


@pytest.mark.parametrize("packer", ["gzip", "bzip2", "xz", "Z", "zip", "hatanaka"])
def test_mutated_archives_read_or_are_refused(save, packer):
    generator, packed, readable = random.Random(3), PACKERS[packer](PLAIN), 0
    for trial in range(60):
        data = bytearray(packed)
        for _ in range(trial % 4):
            data[generator.randrange(len(data))] = generator.randrange(256)
        with contextlib.suppress(UserError):
            readable += len(list(read_records(save(data), warn=str))) == 4
    assert 15 <= readable < 60


def test_an_output_appears_only_when_complete(tmp_path):
    target = tmp_path / "out.pos"
    target.write_text("earlier")
    with pytest.raises(KeyboardInterrupt), safe_output(target) as stream:
        stream.write("half")
        raise KeyboardInterrupt
    assert (target.read_text(), list(tmp_path.iterdir())) == ("earlier", [target])
    with safe_output(target) as stream:
        stream.write("new\r\n")
    assert (target.read_bytes(), list(tmp_path.iterdir())) == (b"new\r\n", [target])


@posix_only
@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_an_input_is_protected_under_any_name(save, tmp_path, link):
    link(source := save(PLAIN), tmp_path / "alias")
    with pytest.raises(UserError, match="also an input"), safe_output(tmp_path / "alias", [source]):
        pass
    assert source.read_bytes() == PLAIN


@posix_only
def test_an_output_may_be_a_link_or_a_device(save, tmp_path):
    (tmp_path / "latest").symlink_to(target := save(b"earlier"))
    for path in (tmp_path / "latest", os.devnull):
        with safe_output(path, binary=True) as stream:
            stream.write(b"new")
    assert (tmp_path / "latest").is_symlink()
    assert target.read_bytes() == b"new"


@pytest.mark.parametrize(("name", "message"), [("", "this is a folder"), ("absent/out", "no such folder")])
def test_an_impossible_output_is_refused(tmp_path, name, message):
    with pytest.raises(UserError, match=message), safe_output(tmp_path / name):
        pass

"""Folders, archives and wildcards, for the rover and the base."""

import gzip
import io
import os
import random
import tarfile
import zipfile

import hatanaka
import pytest

from micrortk_host.formats import unpack
from micrortk_host.replay import Session
from saved_recordings import EPOCHS, contents

PHOTO = b"\xff\xd8\xff\xe1" + contents()["base.rtcm3"][:200]  # Noise can pass for a frame.
ORBITS = b"#cP2024  6  5  0  0  0.00000000      96 ORBIT IGS20 HLM  IGS\n"


def halves(name):
    header, *epochs = contents()[name].split(b"\n>")
    return [b"\n>".join([header, *part]).rstrip() + b"\n" for part in (epochs[:5], epochs[5:])]


def download():
    first, second = halves("base.obs")
    return {
        "cors/hill157d.24d.gz": gzip.compress(hatanaka.rnx2crx(first)),
        "cors/hill157d.24o": first,
        "cors/hill157e.24o": second,
        "cors/brdc1570.24n.gz": gzip.compress(contents()["day.nav"]),
        "cors/igs23173.sp3": ORBITS,
        "hill.log.txt": b"Site information form\n",
        "empty": b"",
        "__MACOSX/._hill157d.24o": b"\0\5\x16\7",
    }


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def tarred(files):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        for name, data in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))
    return buffer.getvalue()


PACKERS = {
    "zip": zipped,
    "tar": tarred,
    "tar.gz": lambda files: gzip.compress(tarred(files)),
    "zips-in-a-zip": lambda files: zipped({f"{name}.zip": zipped({name: files[name]}) for name in files}),
    "tar-in-a-zip": lambda files: zipped({"order.txt": b"Thank you", "data.tar": tarred(files)}),
}


@pytest.mark.parametrize("word", [*PACKERS, "download", "download/cors/*", "download/**/*.24*"])
def test_a_bases_download_serves_as_it_comes(solve, save, word):
    for name, data in download().items():
        save(f"download/{name}", data)
    if word in PACKERS:
        save(word, PACKERS[word](download()))
    run = solve(f"rover.obs --base {word}")
    assert run.rows == solve("rover.obs day.nav --base base.obs").rows
    assert "base: 2 files joined" in run.messages
    assert "not needed: " in run.messages
    assert "warning" not in run.messages


@pytest.mark.parametrize("word", ["flight", "flight.zip", "flight/*"])
def test_a_drones_folder_gives_its_recording_and_marks_once(solve, save, word):
    files = {f"DJI_{number}.JPG": PHOTO for number in range(30)} | {
        "1_Rinex.obs": contents()["rover.obs"],
        "1_PPKRAW.bin": contents()["rover.ubx"],
        "1_EVENTLOG.bin": random.Random(1).randbytes(999),
        "1_Timestamp.MRK": b"1\t270303.5\t[2317]\t-2,N\t11,E\t189,V\t35.68,Lat\t139.77,Lon\t60.0,Ellh\n",
    }
    save("flight.zip", zipped(files))
    for name, data in files.items():
        save(f"flight/{name}", data)
    run = solve(f"{word} --base base.obs")
    assert run.right_fixes() == len(run.rows) == EPOCHS
    assert "/1_Rinex.obs\n" in run.messages
    assert "camera marks: 1" in run.messages
    assert "warning" not in run.messages


@pytest.mark.parametrize(
    "words", ["job --base job/base.obs", "job/rover.obs --base job", "job --base job/b*"]
)
def test_a_named_file_is_not_taken_again_from_its_folder(solve, save, words):
    for name in ("rover.obs", "base.obs", "day.nav"):
        save(f"job/{name}", contents()[name])
    assert solve(words).right_fixes() == EPOCHS


@pytest.mark.parametrize(
    ("files", "words", "message"),
    [
        ("rover.obs base.obs", "job", "job: job/base.obs and job/rover.obs are different recordings"),
        ("rover.obs", "job --base job", "given as both rover and base"),
        ("day.nav", "rover.obs --base job", "job: it holds RINEX navigation data but no measurements"),
        ("", "job", "job: it holds no GNSS data (job/notes: not RINEX"),
        ("day.nav", "rover.obs job -o job/day.nav --force", "job/day.nav: this is also an input"),
    ],
)
def test_a_folder_that_cannot_serve_says_why(solve, save, files, words, message):
    save("job/notes", "Windy")
    for name in files.split():
        save(f"job/{name}", contents()[name])
    run = solve(words)
    assert (run.status, run.messages.count("\n")) == (2, 1)
    assert message in run.messages


def test_a_cut_archive_gives_what_is_left(solve, save):
    files = {name: contents()[name] for name in ("base.obs", "day.nav", "base.24o")}
    save("cut.tar", tarred(files)[: len(files["base.obs"]) + len(files["day.nav"]) + 2700])
    run = solve("rover.obs --base cut.tar")
    assert run.right_fixes() == EPOCHS
    assert "cut short or damaged" in run.messages


def test_a_members_name_is_never_a_path(save, tmp_path):
    files = {
        f"{tmp_path}/absolute": contents()["base.obs"],
        "../" * 20 + f"{tmp_path}/up": contents()["day.nav"],
    }
    save("odd.tar", tarred(files))
    before = sorted(os.listdir())
    assert Session("rover.obs", base="odd.tar").base
    assert sorted(os.listdir()) == before


def test_the_limit_on_expansion_holds_for_all_members_together(solve, save, monkeypatch):
    monkeypatch.setattr(unpack, "ALWAYS_ALLOWED_BYTES", 1 << 20)
    save("bomb.zip", zipped({f"{number}.gz": gzip.compress(b"x" * 900000) for number in range(9)}))
    assert "expands more than 200-fold" in solve("bomb.zip").messages

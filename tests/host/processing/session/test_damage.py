"""Damage to one row, line or frame costs at most one epoch, and never gives a wrong fix."""

import os
import random
import struct
import time

import pytest

from saved_recordings import EPOCHS, contents, frames, rewritten

TRIALS = int(os.environ.get("MICRORTK_DAMAGE_TRIALS", "12"))  # For each file.
JOBS = {
    "rover.obs": "damaged day.nav --base base.obs",
    "base.obs": "rover.obs day.nav --base damaged",
    "rover.24o": "damaged day.nav --base base.24o",
    "base.24o": "rover.24o day.nav --base damaged",
    "day.nav": "rover.obs damaged --base base.obs",
    "rover.ubx": "damaged --base base.rtcm3",
    "base.rtcm3": "rover.ubx --base damaged --base-pos {}",
}


def replaced(piece, generator, choices):
    at = generator.randrange(len(piece))
    return piece[:at] + bytes([generator.choice(choices)]) + piece[at + 1 :]


def inserted(piece, generator, data):
    at = generator.randrange(len(piece))
    return piece[:at] + data + piece[at:]


def with_another_digit(piece, generator):
    at = generator.choice([at for at, byte in enumerate(piece) if chr(byte).isdigit()] or [0])
    return piece[:at] + b"%d" % generator.randrange(10) + piece[at + 1 :]


DAMAGE = {
    "lost": lambda piece, generator: b"",
    "repeated": lambda piece, generator: piece * 2,
    "cut": lambda piece, generator: piece[: generator.randrange(len(piece))],
    "any byte": lambda piece, generator: replaced(piece, generator, range(256)),
    "another digit": with_another_digit,
    "too wide": lambda piece, generator: inserted(piece, generator, b"99"),
    "overlong": lambda piece, generator: inserted(piece, generator, b"9" * 20000),
    "zeros": lambda piece, generator: inserted(piece, generator, bytes(512)),
    "noise": lambda piece, generator: generator.randbytes(len(piece)),
}


@pytest.mark.parametrize("name", JOBS)
def test_one_damaged_piece_costs_one_epoch_at_most(solve, save, name):
    whole = contents()[name]
    header, mark, body = whole.partition(b"END OF HEADER\n")
    start, pieces = (header + mark, body.splitlines(True)) if mark else (b"", frames(whole))
    words = JOBS[name].format(contents()["base.24o"].splitlines()[1][:42].decode())
    save("damaged", whole)
    assert solve(words).right_fixes() == EPOCHS
    # An epoch's first line is one of twenty, but the one that matters most.
    firsts = [
        index for index, piece in enumerate(pieces) if piece.startswith((b">", b" 24 ", b"\xb5b\2\x15"))
    ]
    for seed in range(TRIALS):
        generator = random.Random(f"{name} {seed}")
        kind = list(DAMAGE)[seed % len(DAMAGE)]
        index = generator.choice(firsts if firsts and generator.random() < 0.4 else range(len(pieces)))
        damaged = DAMAGE[kind](pieces[index], generator)
        save("damaged", b"".join([start, *pieces[:index], damaged, *pieces[index + 1 :]]))
        started_s = time.process_time()
        run = solve(words)
        assert time.process_time() - started_s < 5
        assert run.right_fixes() >= EPOCHS - 1, (seed, kind, pieces[index][:80], damaged[:80], run.messages)


@pytest.mark.parametrize("name", ["rover.obs", "base.obs"])
@pytest.mark.parametrize(
    ("second", "wrong"), [(3, 4), (4, 3), (3, 5), (5, 3), (0, 1), (1, 0), (0, 2), (9, 8)]
)
def test_an_epoch_with_a_neighbours_time_is_the_one_that_goes(solve, save, name, second, wrong):
    save(name, contents()[name].replace(b"03 05  %d." % second, b"03 05  %d." % wrong))
    run = solve("rover.obs day.nav --base base.obs")
    assert run.right_fixes() >= EPOCHS - 1
    assert f"{name}: the epoch of 2024-06-05 03:05:0{wrong} is out of order" in run.messages


def test_records_of_one_epoch_are_used_together(solve, save):
    expected = solve("rover.obs day.nav --base base.obs")
    for name in ("rover.obs", "base.obs"):
        text, *epochs = contents()[name].decode().split(">")
        for opening, *rows in (epoch.splitlines(True) for epoch in epochs):
            for letter in "GE":
                of_system = [row for row in rows if row[0] == letter]
                text += f">{opening[:31]}{len(of_system):3}\n{''.join(of_system)}"
        save(name, text)
    assert solve("rover.obs day.nav --base base.obs") == expected


@pytest.mark.parametrize("weeks", [-450, 450])
@pytest.mark.parametrize("first", [0, 3, 7])
def test_a_run_of_false_dates_costs_only_those_epochs(solve, save, weeks, first):
    log = frames(contents()["rover.ubx"])
    measurements = [index for index, frame in enumerate(log) if frame[2:4] == b"\x02\x15"]
    for index in measurements[first : first + 3]:
        log[index] = rewritten(log[index], 14, struct.pack("<H", 2317 + weeks))
    save("rover.ubx", b"".join(log))
    run = solve("rover.ubx day.nav --base base.rtcm3")
    assert sum(row["quality"] != "none" for row in run.rows) == EPOCHS - 3
    assert run.right_fixes() >= EPOCHS - 4  # After a leap of years the solver starts afresh.

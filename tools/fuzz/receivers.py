#!/usr/bin/env python3
"""Fuzz the framing and the UBX and NovAtel decoders with atheris.

    tools/fuzz/receivers.py -max_total_time=60 -max_len=4000 [FOLDER_OF_SMALL_LOGS]

Each input is decoded as it is, whole and in pieces, and again with its frames given good checksums so
that their content is reached. Nothing may raise, and the pieces may change nothing.
"""

import re
import sys

import atheris

with atheris.instrument_imports(include=["micrortk"]):
    from micrortk.gnss.time import from_calendar
    from micrortk.numeric.binary.checksums import crc32_novatel, fletcher
    from micrortk.protocols.context import Context
    from micrortk.protocols.stream import Decoder


def resealed(data: bytes) -> bytes:
    frames = []
    for part in re.split(b"(?=\xb5\x62|\xaa\x44\x12)", data):
        if part[:1] == b"\xb5" and len(part) >= 8:
            frame = part[:4] + (len(part) - 8).to_bytes(2, "little") + part[6:-2]
            frames.append(frame + fletcher(frame, 2, len(frame)).to_bytes(2, "little"))
        elif part[:1] == b"\xaa" and len(part) >= 32:
            frame = part[:3] + b"\x1c" + part[4:8] + (len(part) - 32).to_bytes(2, "little") + part[10:-4]
            frames.append(frame + crc32_novatel(frame, 0, len(frame)).to_bytes(4, "little"))
    return b"".join(frames)


def outcome(data: bytes, piece: int, time_ns: int | None) -> tuple[int, ...]:
    decoder = Decoder(Context(time_ns), "GRECJS", extras=True)
    records = [record for at in range(0, len(data), piece) for record in decoder.feed(data[at : at + piece])]
    records += decoder.flush()
    for record in records:
        for one in getattr(record, "observations", ()):
            assert one.code_um is None or 0 < one.code_um < 2**60
            assert one.range_rate_mps is None or abs(one.range_rate_mps) < 3e5
    return len(records), decoder.frames, decoder.bad_frames, decoder.skipped_bytes


def decode(data: bytes) -> None:
    time_ns = from_calendar(2024, 5, 15) if len(data) % 3 else None
    assert outcome(data, 1 << 16, time_ns) == outcome(data, 1 + len(data) % 61, time_ns)
    outcome(resealed(data), 1 << 16, time_ns)


if __name__ == "__main__":
    atheris.Setup(sys.argv, decode)
    atheris.Fuzz()

#!/usr/bin/env python3
"""Fuzz the MAVLink parser with atheris.

    tools/fuzz/mavlink.py -max_total_time=60 -max_len=1000

Nothing may raise, memory stays bounded, and the result does not depend on how the bytes are split.
"""

import sys

import atheris

with atheris.instrument_imports(include=["micrortk"]):
    from micrortk.protocols.mavlink.checksum import checksum
    from micrortk.protocols.mavlink.corrections import RtcmUnwrapper


def framed(payload: bytes) -> bytes:
    """With a good checksum, which the fuzzer would hardly find."""
    body = bytes((len(payload), 0, 0, 0, 255, 190, 233, 0, 0)) + payload
    return b"\xfd" + body + checksum(body, 35).to_bytes(2, "little")


def feed(data: bytes) -> None:
    if not data:
        return
    size = 1 + data[0] % 64
    pieces = data[1:].split(b"||")
    stream = b"".join(framed(piece[:255]) if index % 2 else piece for index, piece in enumerate(pieces))
    unwrapper = RtcmUnwrapper()
    rtcm = b"".join(unwrapper.feed(stream[start : start + size]) for start in range(0, len(stream), size))
    assert rtcm == RtcmUnwrapper().feed(stream)
    assert len(unwrapper._waiting) < 200 and len(unwrapper._early) < 4


if __name__ == "__main__":
    atheris.Setup(sys.argv, feed)
    atheris.Fuzz()

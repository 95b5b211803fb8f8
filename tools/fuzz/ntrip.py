#!/usr/bin/env python3
"""Fuzz what NTRIP parses with atheris: an address, a caster's reply and table, and a name server's reply.

    tools/fuzz/ntrip.py -max_total_time=60 -max_len=600

An address may raise ValueError and a name server's reply CasterError; nothing else may raise.
"""

import contextlib
import sys

import atheris

with atheris.instrument_imports(include=["micrortk", "micrortk_host.commands.mounts"]):
    from micrortk.protocols.ntrip.chunks import Chunks
    from micrortk.protocols.ntrip.client import NtripClient
    from micrortk.protocols.ntrip.http import CasterError, Mount, Reply
    from micrortk.protocols.ntrip.lookup import answered_host
    from micrortk_host.commands.mounts import parse_table

QUERY = b"ab\1\0\0\1\0\0\0\0\0\0\1x\0\0\1\0\1"
OPENINGS = (b"", b"HTTP/1.1 200 OK\r\n")


def unwrapped(data: bytes, size: int) -> tuple[bytes, str]:
    chunks, body = Chunks(), b""
    for at in range(0, len(data), size):
        piece = bytearray(data[at : at + size])
        body += piece[: chunks.unwrap(memoryview(piece))]
    return body, chunks.failure


def parse(data: bytes) -> None:
    for opening in OPENINGS:
        reply = Reply(len(data) % 2 == 0)
        with contextlib.suppress(CasterError):
            for byte in opening + data:
                if not reply.is_complete:
                    reply.take(byte)
    assert unwrapped(data, 3) == unwrapped(data, 9999)
    for stream in parse_table(b"STR;" + data):
        assert stream.distance_km(47, 8) >= 0 and (stream.mount + stream.place).isprintable()
    with contextlib.suppress(CasterError):
        answered_host(QUERY, QUERY[:7] + b"\2" + QUERY[8:] + data)
    with contextlib.suppress(ValueError):
        request = Mount(data.decode("latin-1")).request(1, b"")
        assert request.count(b"\n") == request.count(b"\r") in (4, 5)
    NtripClient("127.0.0.1/BASE", lambda: 0).set_position(data)  # Never read from, so it opens nothing.


if __name__ == "__main__":
    atheris.Setup(sys.argv, parse)
    atheris.Fuzz()

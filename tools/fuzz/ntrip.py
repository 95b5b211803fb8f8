#!/usr/bin/env python3
"""Fuzz what the NTRIP client parses with atheris: an address, a caster's reply and a name server's.

    tools/fuzz/ntrip.py -max_total_time=60 -max_len=600

An address may raise ValueError and a name server's reply CasterError; nothing else may raise.
"""

import contextlib
import sys

import atheris

with atheris.instrument_imports(include=["micrortk"]):
    from micrortk.protocols.ntrip.client import NtripClient
    from micrortk.protocols.ntrip.http import CasterError, Mount, Reply
    from micrortk.protocols.ntrip.lookup import answered_host

QUERY = b"ab\1\0\0\1\0\0\0\0\0\0\1x\0\0\1\0\1"
OPENINGS = (b"", b"HTTP/1.1 200 OK\r\n", b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n")


def unwrapped(data: bytes, size: int) -> tuple[bytes, str | None]:
    reply, body = Reply(), b""
    for at in range(0, len(data), size):
        piece = bytearray(data[at : at + size])
        body += piece[: reply.unwrap(memoryview(piece))]
    return body, reply.failure


def parse(data: bytes) -> None:
    for opening in OPENINGS:
        assert unwrapped(opening + data, 3) == unwrapped(opening + data, 9999)
    with contextlib.suppress(CasterError):
        answered_host(QUERY, QUERY[:7] + b"\2" + QUERY[8:] + data)
    with contextlib.suppress(ValueError):
        request = Mount(data.decode("latin-1")).request(1, b"")
        assert request.count(b"\n") == request.count(b"\r") in (4, 5)
    NtripClient("127.0.0.1/BASE", lambda: 0).set_position(data)  # Never read from, so it opens nothing.


if __name__ == "__main__":
    atheris.Setup(sys.argv, parse)
    atheris.Fuzz()

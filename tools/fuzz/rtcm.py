#!/usr/bin/env python3
"""Fuzz the RTCM 3 decoder, and the encoder with what it yields, with atheris.

    tools/fuzz/rtcm.py -max_total_time=60 -max_len=4000 [FOLDER_OF_SMALL_LOGS]

Every frame in the input is given a good checksum, so that its content is reached. Nothing may raise.
"""

import sys

import atheris

with atheris.instrument_imports(include=["micrortk"]):
    from micrortk.gnss.time import from_calendar
    from micrortk.numeric.binary.checksums import crc24q
    from micrortk.protocols.context import Context
    from micrortk.protocols.rtcm.encode import RtcmEncoder
    from micrortk.protocols.stream import Decoder


def decode(data: bytes) -> None:
    decoder = Decoder(Context(from_calendar(2024, 5, 15) if len(data) % 4 else None), "GRECJS")
    decoder.wanted = None if len(data) % 3 else bytearray(b"\0\1" * 192)
    encoder = RtcmEncoder(0, 7 if len(data) % 2 else 4)
    records = []
    while len(data) > 3:
        length = int.from_bytes(data[1:3]) & 1023
        payload, data = data[3 : 3 + length], data[6 + length :]
        frame = b"\xd3" + len(payload).to_bytes(2) + payload
        records += list(decoder.feed(frame + crc24q(frame, 0, len(frame)).to_bytes(3)))
    for record in [*records, *decoder.flush()]:
        if hasattr(record, "observations"):
            signals = [(item.satellite, item.signal) for item in record.observations]
            assert len(set(signals)) == len(signals)
            assert all(
                len(frame) <= 1029 for frame in encoder.epoch(record) + encoder.station(record.station)
            )


if __name__ == "__main__":
    atheris.Setup(sys.argv, decode)
    atheris.Fuzz()

"""Corrections as a ground station wraps them, by pymavlink."""

from pymavlink.dialects.v20 import common as version2


def wrapped(data, sequence=0, dialect=version2, signed=False):
    """The frames that a ground station makes of up to 720 bytes."""
    link = dialect.MAVLink(None, 255, 190)
    if signed:
        link.signing.secret_key, link.signing.sign_outgoing = bytes(32), True
    pieces = [data[start : start + 180] for start in range(0, len(data), 180)]
    return [
        link.gps_rtcm_data_encode(
            (len(pieces) > 1) | index << 1 | sequence % 32 << 3, len(piece), piece.ljust(180, b"\0")
        ).pack(link)
        for index, piece in enumerate(pieces)
    ]

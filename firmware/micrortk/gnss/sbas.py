"""The message of an SBAS satellite, as a receiver or a log hands it on."""


class SbasMessage:
    """One second of the L1 data channel (RTCA DO-229, A.4.3).

    `data` is 32 bytes that hold 250 bits, left-aligned: 8 of preamble, 6 of type, 212 of content and
    24 of parity. The source has checked the parity, and may leave it zero.
    """

    def __init__(self, satellite: int, time_ns: int, data: bytes) -> None:
        self.satellite = satellite
        self.time_ns = time_ns  # Of reception, in GPS time, to a second or so.
        self.data = data

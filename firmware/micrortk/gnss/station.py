"""Who measured."""


class Station:
    """A receiver and its antenna, as far as the stream or the file's header tells."""

    def __init__(self, identifier: int = 0, receiver: str = "", antenna: str = "") -> None:
        self.identifier = identifier
        self.receiver = receiver  # The IGS name, which starts with the maker: "SEPT POLARX5", "U-BLOX".
        self.antenna = antenna  # The 20-character IGS name, radome included.
        self.name = ""
        self.protocol = ""  # "ubx", "rtcm" or "novatel": one receiver's phases differ between them.
        # The antenna reference point in ECEF, and its east, north and up offset from the marker.
        self.position_um: tuple[int, int, int] | None = None
        self.antenna_offset_m = (0.0, 0.0, 0.0)
        # By signal: what to add to a GLONASS phase to align it with the code (RTCM 1230).
        self.glonass_biases_m: dict[str, float] | None = None

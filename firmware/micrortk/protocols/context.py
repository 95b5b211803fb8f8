"""What a decoder needs and its own messages may not hold."""


class Context:
    """Shared by the decoders of a rover and its base, so that each can use what the other learned."""

    def __init__(self, time_ns: int | None = None) -> None:
        # Roughly now, from the data or the user and never from a wall clock: it settles the week.
        self.time_ns = time_ns
        self.leap_s: int | None = None
        self.glonass_channels: dict[int, int] = {}  # By satellite.

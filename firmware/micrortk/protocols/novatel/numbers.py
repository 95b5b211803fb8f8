"""How NovAtel numbers the satellites."""

_NUMBER_OFFSETS = (0, 37, 0, 0, 192, 100)  # By system.


def satellite_of(system: int, prn: int) -> int:
    """Zero for a number that the system does not have."""
    number = prn - _NUMBER_OFFSETS[system]
    return system << 6 | number if 0 < number < 64 else 0

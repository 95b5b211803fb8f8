"""What a station says of itself: place, equipment and GLONASS biases (RTCM 10403.3, 3.5)."""

from micrortk.gnss.observations import Station
from micrortk.numeric.bits import signed, unsigned

BIAS_SIGNALS = ("1C", "1P", "2C", "2P")


def updated(station: Station, kind: int, payload: memoryview) -> Station:
    """The same object, unless the antenna has moved: earlier epochs keep the place they were measured at."""
    if kind < 1007:
        position_um = (
            signed(payload, 34, 38) * 100,
            signed(payload, 74, 38) * 100,
            signed(payload, 114, 38) * 100,
        )
        height_m = unsigned(payload, 152, 16) * 1e-4 if kind == 1006 else None
        if station.position_um not in (None, position_um):
            old, station = station, Station(station.identifier, station.receiver, station.antenna)
            station.protocol, station.glonass_biases_m = old.protocol, old.glonass_biases_m
        station.position_um = position_um
        if height_m is not None:
            station.antenna_offset_m = 0.0, 0.0, height_m
    elif kind == 1230:
        station.glonass_biases_m = _biases_m(payload)
    else:
        antenna = _text(payload, 3)
        if kind == 1033:
            serial_at = 5 + payload[3]
            station.receiver = _text(payload, serial_at + 1 + payload[serial_at]) or station.receiver
        station.antenna = antenna or station.antenna
    return station


def _biases_m(payload: memoryview) -> dict[str, float]:
    is_aligned = unsigned(payload, 24, 1)  # The sender has applied them, so nothing is left to add.
    biases_m = {}
    at = 32
    for index, signal in enumerate(BIAS_SIGNALS):
        if is_aligned:
            biases_m[signal] = 0.0
        elif unsigned(payload, 28 + index, 1):
            bias = signed(payload, at, 16)
            at += 16
            if bias != -32768:
                biases_m[signal] = bias * 0.02
    return biases_m


def _text(payload: memoryview, at: int) -> str:
    """A counted string, with blanks for all that is not printable ASCII."""
    codes = (payload[index] for index in range(at + 1, at + 1 + payload[at]))
    return "".join(chr(code) if 32 < code < 127 else " " for code in codes).strip()

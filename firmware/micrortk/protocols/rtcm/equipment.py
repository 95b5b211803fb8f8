"""A station's antenna, receiver and GLONASS biases: 1007, 1008, 1033 and 1230 (RTCM 10403.3, 3.5)."""

from micrortk.gnss.station import Station
from micrortk.numeric.binary.bits import signed, unsigned
from micrortk.protocols.rtcm.station import BIAS_SIGNALS


def read_equipment(station: Station, kind: int, payload: memoryview) -> None:
    if kind == 1230:
        station.glonass_biases_m = _biases_m(payload)
        return
    antenna = _text(payload, 3)
    if kind == 1033:
        serial_at = 5 + payload[3]
        station.receiver = _text(payload, serial_at + 1 + payload[serial_at]) or station.receiver
    station.antenna = antenna or station.antenna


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

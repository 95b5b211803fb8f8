"""Where a station says it is: 1005 and 1006 (RTCM 10403.3, 3.5)."""

from micrortk.gnss.station import Station
from micrortk.numeric.binary.bits import signed, unsigned

BIAS_SIGNALS = ("1C", "1P", "2C", "2P")  # Of message 1230, in its order.


def located(station: Station, kind: int, payload: memoryview) -> Station:
    """The same object, unless the antenna has moved: earlier epochs keep the place they were measured at."""
    position_um = signed(payload, 34, 38) * 100, signed(payload, 74, 38) * 100, signed(payload, 114, 38) * 100
    height_m = unsigned(payload, 152, 16) * 1e-4 if kind == 1006 else None
    if station.position_um not in (None, position_um):
        old, station = station, Station(station.identifier, station.receiver, station.antenna)
        station.protocol, station.glonass_biases_m = old.protocol, old.glonass_biases_m
    station.position_um = position_um
    if height_m is not None:
        station.antenna_offset_m = 0.0, 0.0, height_m
    return station

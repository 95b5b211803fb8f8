"""Solutions in NMEA: GGA for the position, RMC or ZDA for the date, RMC for velocity, GSA and GST."""

import math
import re
from collections.abc import Iterator

import numpy as np

from micrortk.gnss import time
from micrortk.gnss.solution import DGPS, FIXED, FLOAT, NONE, SBAS, SINGLE
from micrortk_host.formats.solutions.cells import DAY_NS, MissingDateError, calendar_time_ns
from micrortk_host.formats.solutions.track import Point, to_ecef_m

_SENTENCE = re.compile(rb"\$([A-Z]{2}(?:GGA|RMC|GSA|GST|ZDA),[ -#%-)+-~]{0,200})\*([0-9A-Fa-f]{2})")
GGA_QUALITIES = {"1": SINGLE, "2": DGPS, "3": SINGLE, "4": FIXED, "5": FLOAT, "9": SBAS}
_KNOT_MPS = 1852 / 3600


class NmeaReader:
    """Sentences may lie among other bytes. Until the end, times are UTC from an undated midnight."""

    def __init__(self) -> None:
        self.damaged = 0
        self._points: dict[int, Point] = {}
        self._velocities_mps: dict[int, tuple[float, float, float]] = {}
        self._now_ns: int | None = None
        self._midnights_ns: dict[int, int] = {}  # By time: that midnight's date, as a sentence implied it.
        self._midnight_ns: int | None = None  # That of the last epoch handed over.

    def read(self, data: bytes) -> None:
        for body, checksum in _sentences(data):
            try:
                if not checksum:
                    raise ValueError("wrong checksum")
                self._read_sentence(body[2:5], body.split(","))
            except (ValueError, IndexError, OverflowError):
                self.damaged += 1

    @property
    def needs_date(self) -> bool:
        return bool(self._points) and not self._midnights_ns and self._midnight_ns is None

    def points(self, near_ns: int | None, keep: int = 0) -> Iterator[Point]:
        """Hands over the epochs so far, but for the last `keep`.

        `near_ns` is within half a day of the first epoch, for sentences that hold no date.
        """
        if self.needs_date:
            if near_ns is None:
                raise MissingDateError("its NMEA holds no date")
            first_ns = next(iter(self._points))
            self._midnight_ns = time.nearest(first_ns, DAY_NS, near_ns) - first_ns
        for now_ns in list(self._points)[: -keep or None]:
            if self._midnight_ns is None:
                self._midnight_ns = next(iter(self._midnights_ns.values()))
            self._midnight_ns = self._midnights_ns.pop(now_ns, self._midnight_ns)
            point = self._points.pop(now_ns)
            velocity_mps = self._velocities_mps.pop(now_ns, point.local_velocity_mps)
            yield point._replace(
                time_ns=time.from_utc(self._midnight_ns + now_ns), local_velocity_mps=velocity_mps
            )

    def _read_sentence(self, kind: str, fields: list[str]) -> None:
        if kind == "GSA":
            if self._now_ns in self._points and fields[15] and self._points[self._now_ns].quality:
                self._points[self._now_ns] = self._points[self._now_ns]._replace(pdop=float(fields[15]))
            return
        if not fields[1]:
            return  # The receiver does not know the time yet.
        of_day_ns = calendar_time_ns(
            1980, 1, 6, int(fields[1][:2]), int(fields[1][2:4]), float(fields[1][4:])
        )
        now_ns = self._now_ns = time.nearest(of_day_ns, DAY_NS, self._now_ns or of_day_ns)
        if kind == "GGA":
            self._points[now_ns] = _position(now_ns, fields)
            return
        if kind == "GST":
            north_m, east_m, up_m = (float(field or "nan") for field in fields[6:9])
            if now_ns in self._points:
                self._points[now_ns] = self._points[now_ns]._replace(local_sigma_m=(east_m, north_m, up_m))
            return
        if kind == "ZDA" and fields[4]:
            year, month, day = int(fields[4]), int(fields[3]), int(fields[2])
        elif kind == "RMC" and fields[9]:
            year, month, day = 1980 + (int(fields[9][4:]) - 80) % 100, int(fields[9][2:4]), int(fields[9][:2])
        else:
            return
        self._midnights_ns[now_ns] = calendar_time_ns(year, month, day, 0, 0, 0) + of_day_ns - now_ns
        if kind == "RMC" and fields[7] and fields[8]:
            speed_mps, course = float(fields[7]) * _KNOT_MPS, math.radians(float(fields[8]))
            self._velocities_mps[now_ns] = (
                speed_mps * math.sin(course),
                speed_mps * math.cos(course),
                math.nan,
            )


def _sentences(data: bytes) -> Iterator[tuple[str, bool]]:
    """Each body, and whether its checksum holds."""
    # With the running exclusive-or of the file, a sentence's takes two look-ups.
    running = np.bitwise_xor.accumulate(np.frombuffer(data, np.uint8)).tobytes()
    for found in _SENTENCE.finditer(data):
        yield found[1].decode(), running[found.start()] ^ running[found.end(1) - 1] == int(found[2], 16)


def _position(now_ns: int, fields: list[str]) -> Point:
    quality = GGA_QUALITIES.get(fields[6], NONE)
    if quality == NONE:
        return Point(now_ns)
    height_m = float(fields[9]) + float(fields[11] or 0)
    position_m = to_ecef_m(_degrees(*fields[2:4]), _degrees(*fields[4:6]), height_m)
    satellites, hdop, age_s = (float(field or "nan") for field in (*fields[7:9], "".join(fields[13:14])))
    return Point(now_ns, quality, position_m, satellites, hdop=hdop, age_s=age_s)


def _degrees(degrees_and_minutes: str, hemisphere: str) -> float:
    degrees, minutes = divmod(float(degrees_and_minutes), 100)
    return (degrees + minutes / 60) * (-1 if hemisphere in ("S", "W") else 1)

"""Writes what a u-blox receiver sends: RXM-RAWX and RXM-SFRBX (ZED-F9P interface description)."""

import struct
from itertools import accumulate

from micrortk.gnss.navigation import GlonassEphemeris
from micrortk.gnss.observations import HALF_CYCLE, SLIP, Epoch, Observation
from micrortk.gnss.signals import (
    BEIDOU,
    GALILEO,
    GLONASS,
    GPS,
    QZSS,
    SPEED_OF_LIGHT_MPS,
    is_beidou_geostationary,
    number_of,
    system_of,
)
from micrortk.gnss.time import SECOND_NS, WEEK_S
from micrortk_host.formats.encode.navigation_bits import CYCLE_MS, IONOSPHERE_PAGE, Broadcast, broadcast_on
from micrortk_host.formats.encode.schedule import Schedule
from micrortk_host.formats.encode.signal_choice import SignalChoice
from micrortk_host.formats.encode.units import glonass_channel

_GNSS_IDS = {GPS: 0, GALILEO: 2, BEIDOU: 3, QZSS: 5, GLONASS: 6}
# The sigId by system and band.
_SIGNAL_IDS = {
    GPS: {"1": 0, "2": 3, "5": 7},
    GLONASS: {"1": 0, "2": 2},
    GALILEO: {"1": 0, "5": 4, "7": 6},
    BEIDOU: {"2": 0, "7": 2, "5": 7},
    QZSS: {"1": 0, "2": 5, "5": 9},
}
_LONGEST_LOCK_MS = 64500
_WARM_SATELLITES_PER_S = 20


def frame(message_class: int, message_id: int, payload: bytes) -> bytes:
    body = struct.pack("<BBH", message_class, message_id, len(payload)) + payload
    return b"\xb5\x62" + body + bytes([sum(body) & 255, sum(accumulate(body)) & 255])


class RawxEncoder:
    """Keeps lock times, so it must be shown every epoch.

    Another receiver's signals, such as L2W, go out under the name of u-blox's signal on that band.
    """

    def __init__(self) -> None:
        self._choice = SignalChoice()
        self._locked_ns: dict[tuple[int, str], int] = {}

    def epoch(self, epoch: Epoch, leap_s: int) -> bytes:
        blocks = [self._block(observation, epoch.time_ns) for observation in self._choice.select(epoch)[:255]]
        week, of_week_ns = divmod(epoch.time_ns, WEEK_S * SECOND_NS)
        head = struct.pack("<dHbBBB2x", of_week_ns / SECOND_NS, week, leap_s, len(blocks), 1, 1)
        return frame(0x02, 0x15, head + b"".join(blocks))

    def _block(self, observation: Observation, time_ns: int) -> bytes:
        satellite, system = observation.satellite, system_of(observation.satellite)
        signal_id = _SIGNAL_IDS[system][observation.signal[0]]
        wavelength_m = SPEED_OF_LIGHT_MPS / observation.carrier_hz
        cycles = (observation.phase_um or 0) * 1e-6 / wavelength_m
        if is_beidou_geostationary(satellite) and observation.signal[0] in "27":
            signal_id += 1
            cycles -= 0.5  # These receivers report such a phase half a cycle off.

        key = satellite, observation.signal
        if observation.flags & SLIP:
            self._locked_ns[key] = time_ns
        lock_ms = (time_ns - self._locked_ns.get(key, 0)) // 1000000
        has_phase = observation.phase_um is not None
        half_cycle_known = has_phase and not observation.flags & HALF_CYCLE
        # The standard deviations count in 0.01 m * 2**n, 0.004 cycle * n and 0.002 Hz * 2**n.
        weakness = max(0, min(4, (50 - (observation.strength_dbhz or 40)) // 6))
        return struct.pack(
            "<ddfBBBBHBBBBBx",
            (observation.code_um or 0) * 1e-6,
            cycles if has_phase else 0.0,
            -(observation.range_rate_mps or 0.0) / wavelength_m,
            _GNSS_IDS[system],
            number_of(satellite),
            signal_id,
            glonass_channel(observation) + 7 if system == GLONASS else 0,
            max(0, min(lock_ms, _LONGEST_LOCK_MS)) if has_phase else 0,
            max(0, min(observation.strength_dbhz or 0, 255)),
            4 + weakness,
            1 + weakness if has_phase else 15,
            5 + weakness if observation.range_rate_mps is not None else 15,
            (observation.code_um is not None) | has_phase << 1 | half_cycle_known << 2,
        )


class SfrbxEncoder:
    """Sends each message once its signal has been tracked through the whole of it.

    A cold start thus waits half a minute for the ephemerides. With `warm`, each satellite's is also sent
    within a few seconds of its first observation, which no real receiver does.
    """

    def __init__(self, schedule: Schedule, warm: bool = False, is_fast: bool = False) -> None:
        self._schedule = schedule
        self._warm = warm
        self._warmed: set[int] = set()
        self._lead_ms = 0 if is_fast else 1000  # Of the first epoch, whose share would delay a fast second.
        self._last_ms: int | None = None
        self._tracked: dict[tuple[int, str], tuple[int, Broadcast | None]] = {}  # Since when, and what.

    def epoch(self, epoch: Epoch) -> list[bytes]:
        """The messages that have ended since the last epoch."""
        now_ms = epoch.time_ns // 1000000
        last_ms = now_ms - self._lead_ms if self._last_ms is None else max(self._last_ms, now_ms - CYCLE_MS)
        self._last_ms = now_ms
        leap_s = self._schedule.leap_s(epoch.time_ns)
        self._tracked = {
            key: self._tracked.get(key) or (now_ms, broadcast_on(*key, leap_s))
            for key in ((each.satellite, each.signal[0]) for each in epoch.observations)
        }
        due = []
        allowance = max(1, (now_ms - last_ms) * _WARM_SATELLITES_PER_S // 1000) if self._warm else 0
        for (satellite, _), (since_ms, broadcast) in self._tracked.items():
            if not broadcast:
                continue
            if allowance and broadcast.ephemeris_indexes and satellite not in self._warmed:
                due += [
                    (satellite, broadcast, start_ms) for start_ms in self._recap(satellite, broadcast, now_ms)
                ]
                allowance -= 1
            length_ms = broadcast.length_ms
            first_ms = max(since_ms, last_ms - length_ms + 1)
            first_ms += (broadcast.offset_ms - first_ms) % length_ms
            due += [
                (satellite, broadcast, start_ms)
                for start_ms in range(first_ms, now_ms - length_ms + 1, length_ms)
            ]
        return [message for each in due if (message := self._message(*each))]

    def _recap(self, satellite: int, broadcast: Broadcast, now_ms: int) -> list[int]:
        """When the messages of the last whole ephemeris began, and with the first, GPS's ionosphere page."""
        cycle = (now_ms - broadcast.offset_ms) // CYCLE_MS - 1
        starts_ms = [cycle * CYCLE_MS + index * broadcast.length_ms for index in broadcast.ephemeris_indexes]
        if system_of(satellite) == GPS and not any(system_of(each) == GPS for each in self._warmed):
            starts_ms.insert(0, (cycle - (cycle - IONOSPHERE_PAGE) % 25) * CYCLE_MS + 3 * broadcast.length_ms)
        self._warmed.add(satellite)
        return [start_ms + broadcast.offset_ms for start_ms in starts_ms]

    def _message(self, satellite: int, broadcast: Broadcast, start_ms: int) -> bytes | None:
        moment = broadcast.moment(satellite, self._schedule, start_ms)
        if not moment:
            return None
        words = broadcast.words(moment)
        slot = moment.ephemeris.channel + 7 if isinstance(moment.ephemeris, GlonassEphemeris) else 0
        head = (_GNSS_IDS[system_of(satellite)], number_of(satellite), broadcast.signal_id, slot, len(words))
        return frame(0x02, 0x13, struct.pack(f"<5BxBx{len(words)}I", *head, 2, *words))

"""The encoders of navigation data, against real broadcasts and through the core's decoders."""

import re
import struct
from collections import Counter

import pytest

from micrortk.gnss.navigation import KlobucharParameters
from micrortk.gnss.observations import Epoch, Observation, Station
from micrortk.gnss.time import from_calendar
from micrortk.protocols.context import Context
from micrortk.protocols.stream import Decoder
from micrortk_host.formats.encode import parity, rinex
from micrortk_host.formats.encode.layout import Layout, split
from micrortk_host.formats.encode.rtcm import ephemeris_frame
from micrortk_host.formats.encode.signal_choice import SignalChoice
from micrortk_host.formats.inputs import read_records
from micrortk_host.processing.session.schedule import is_ephemeris
from micrortk_host.simulator import Scenario, Simulation
from micrortk_host.simulator.streams import rover_bursts


def subframes(data):
    """gnssId, svId, sigId and the words of each RXM-SFRBX."""
    for found in re.finditer(rb"\xb5\x62\x02\x13.\x00", data[:-60], re.DOTALL):
        head = data[found.end() : found.end() + 8]
        yield *head[:3], list(struct.unpack_from(f"<{head[4]}I", data, found.end() + 8))


def joined(words, width):
    return sum((word & (1 << width) - 1) << width * place for place, word in enumerate(reversed(words)))


def contents(records):
    return sorted(repr(vars(record)) for record in records if is_ephemeris(record))


def test_check_bits_are_those_that_real_satellites_send(data):
    seen, wrong = Counter(), Counter()
    log = (data / "spp" / "ubx-f9p-hk" / "COM18___9600_240925_072456.ubx").read_bytes()
    for system, _, signal, words in subframes(log):
        if system in (0, 5) and signal == 0:
            data_words = [word >> 6 & 0xFFFFFF for word in words]
            data_words[1] &= ~3
            data_words[9] &= ~3
            same = parity.lnav_words(data_words) == words
        elif system == 3:
            bits = (words[0] >> 4 & 0x3FFFFFF) << 198 | joined([word >> 8 for word in words[1:]], 22)
            same = parity.beidou_words(bits) == [word & 0x3FFFFFFF for word in words]
        elif system == 6:
            string = joined(words[:3], 32) >> 11
            same = parity.glonass_string(string >> 8) == string
        elif system == 2:
            even, odd = joined(words[:4], 32) >> 14, joined(words[4:8], 32) >> 22
            same = parity.crc24(even << 82 | odd >> 24, 196) == odd & 0xFFFFFF
        else:
            continue
        seen[system] += 1
        wrong[system] += not same
    assert min(seen[system] for system in (0, 2, 3, 5, 6)) > 50
    assert +wrong == {5: 1}  # The receiver passed on one QZSS subframe that breaks off in zeros.


def test_a_layout_splits_fields_and_fills_up():
    layout = Layout("0b101:3 a:2:2 | a:2 b:4", 8)
    assert [layout.pack({"a": 0b1001, "b": -2}, message) for message in (0, 1)] == [0b10110000, 0b01111000]
    assert split(0xABCD, 4, 4) == [10, 11, 12, 13]


@pytest.mark.parametrize("start_ns", [Scenario.start_ns, from_calendar(2024, 6, 8, 23, 59, 35)])
def test_a_cold_start_hears_every_ephemeris_exactly_within_a_minute(start_ns):
    simulation = Simulation(Scenario(start_ns=start_ns, duration_s=62, elevation_mask_deg=20))
    decoder, heard_s, records = Decoder(Context()), {}, []
    for burst in rover_bursts(simulation, warm=False):
        for record in filter(is_ephemeris, decoder.feed(burst.data)):
            heard_s.setdefault(record.satellite, burst.time_s)
            records.append(record)
    assert set(contents(records)) <= set(contents(simulation.navigation()))
    first, *_, last = ({each.satellite for each in epoch.observations} for epoch in simulation.rover_epochs())
    assert first & last <= heard_s.keys()
    # At best Galileo's five words come in 6 s, over its two signals; BeiDou's D2 takes 30 s.
    assert min(heard_s.values()) >= 6
    assert max(heard_s.values()) >= 30
    assert decoder.bad_frames == 0


def test_sfrbx_comes_at_each_signals_own_rate():
    simulation = Simulation(Scenario(duration_s=73, elevation_mask_deg=20))
    data = b"".join(burst.data for burst in rover_bursts(simulation, warm=False) if burst.time_s > 12)
    counts = Counter((system, number, signal) for system, number, signal, _ in subframes(data + bytes(60)))
    most = {}
    for (system, _, signal), count in counts.items():
        most[system, signal] = max(count, most.get((system, signal), 0))
    lnav, cnav, inav, d1, d2, strings = 10, 5, 30, 10, 100, 30
    assert most == {
        **{(0, 0): lnav, (0, 4): cnav, (5, 0): lnav, (5, 4): cnav, (2, 1): inav, (2, 5): inav},
        **{(3, 0): d1, (3, 2): d1, (3, 1): d2, (3, 3): d2, (6, 0): strings, (6, 2): strings},
    }


def test_a_warm_start_has_all_ephemerides_and_the_ionosphere_in_three_seconds():
    simulation = Simulation(Scenario(duration_s=3, rate_hz=5))
    records = list(Decoder(Context()).feed(b"".join(burst.data for burst in rover_bursts(simulation))))
    assert contents(records) == contents(record for _, record in simulation.events())
    (ionosphere,) = (record for record in records if isinstance(record, KlobucharParameters))
    assert vars(ionosphere) == vars(simulation.schedule.klobuchar)


def test_rtcm_and_rinex_carry_every_ephemeris_exactly(tmp_path):
    records = Simulation(Scenario(duration_s=1)).navigation()
    data = b"".join(ephemeris_frame(record, 18) for record in records if is_ephemeris(record))
    assert contents(Decoder(Context(Scenario.start_ns)).feed(data)) == contents(records)
    (tmp_path / "navigation").write_text("\n".join(rinex.navigation_lines(records, 18, "")) + "\n")
    assert contents(read_records(tmp_path / "navigation")) == contents(records)


def test_each_band_keeps_to_the_signal_that_most_satellites_had_at_first():
    def epoch(*rows):
        signals = [(number, name) for number, row in enumerate(rows, 1) for name in row.split()]
        return Epoch(0, [Observation(*each, 1, 1, 1, 0.0, 40) for each in signals], Station())

    choice = SignalChoice(bands=2)
    for rows, kept in [(("1C 1W 2L 2W 5Q", "1C 1W 2W"), "1C 2W 1C 2W"), (("1C 2L 5Q",), "1C")]:
        assert [each.signal for each in choice.select(epoch(*rows))] == kept.split()

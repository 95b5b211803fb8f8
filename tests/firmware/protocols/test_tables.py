"""What a solver may rely on when a decoder fills its table."""

import pytest

from micrortk.gnss.observations import to_epoch
from micrortk.gnss.table import HAS_CODE, HAS_PHASE, SLIP
from micrortk.protocols.lock_times import REPEATED, LockTimes
from micrortk.protocols.rtcm.encode import RtcmEncoder
from micrortk_host.formats.encode.ubx import RawxEncoder
from receiver_support import new_decoder, only, satellite, summary, wanting
from rtcm_support import START_NS, made_epoch, patched

SKY = {"G05": "1C 2L", "R03": "1C 2C", "E11": "1C 7Q", "C08": "2I"}


def frames(protocol):
    rawx, msm = RawxEncoder(), RtcmEncoder(7, 7)
    epochs = [made_epoch(second, SKY) for second in range(3)]
    return [[rawx.epoch(epoch, 18)] if protocol == "ubx" else msm.epoch(epoch) for epoch in epochs]


def rows(table):
    columns = table.satellite, table.signal, table.flags, table.strength_dbhz
    return [
        (number, signal, flags & (HAS_CODE | HAS_PHASE), strength)
        for number, signal, flags, strength in zip(*(one[: table.count] for one in columns), strict=True)
    ]


@pytest.mark.parametrize("protocol", ["ubx", "rtcm"])
def test_a_table_holds_what_an_epoch_does_and_lists_the_unwanted_too(protocol):
    plain, whole, narrow = (new_decoder(START_NS, tables=tables) for tables in (False, True, True))
    narrow.wanted = wanting("R03")
    for burst in map(b"".join, frames(protocol)):
        (epoch,) = only("Epoch", list(plain.feed(burst)))
        for decoder in whole, narrow:
            assert only("Table", list(decoder.feed(burst))) == [decoder.table]
        assert summary(to_epoch(whole.table)) == summary(epoch)
        assert rows(narrow.table) == rows(whole.table)
        assert narrow.table.count == 7
        assert [vars(one) for one in to_epoch(narrow.table, narrow.wanted).observations] == [
            vars(one) for one in epoch.observations if one.satellite == satellite("R03")
        ]


def test_the_table_stays_as_it_is_until_the_next_epoch_is_given():
    first, second, third = frames("rtcm")
    decoder = new_decoder(START_NS, tables=True)
    (table,) = decoder.feed(b"".join(first))
    before = summary(to_epoch(table))
    empty = patched(patched(second[0], 73, 64, 0), 54, 1, 0)
    assert list(decoder.feed(empty + b"".join(third[:-1]))) == []
    assert summary(to_epoch(table)) == before


def test_a_rover_loads_no_code_for_records_or_for_faults_that_its_base_lacks(unix_micropython):
    stream = b"".join(frame for protocol in ("ubx", "rtcm") for burst in frames(protocol) for frame in burst)
    script = f"""
import sys
from micrortk.protocols.context import Context
from micrortk.protocols.stream import Decoder
decoder = Decoder(Context(), tables=True)
print(sum(record is decoder.table for record in decoder.feed({stream!r})), *sys.modules)
"""
    count, *modules = unix_micropython.run(script).split()
    loaded = {name.rpartition(".")[2] for name in modules}
    assert count == "6" and "msm" in loaded
    assert not loaded & {"observations", "arbitration", "equipment", "legacy", "ephemeris", "novatel"}


def test_a_board_gives_each_glonass_carrier_though_it_keeps_few(unix_micropython):
    script = """
from micrortk.gnss.table import signal_code
from micrortk.protocols.context import Context
context = Context()
for is_chosen in False, True, True:
    for channel in range(-7, 7):
        context.glonass_channels[65] = channel
        print(context.carrier(65, signal_code("1C"), is_chosen).frequency_hz)
        assert len(context._glonass_carriers) <= 8 * is_chosen
"""
    expected = [str(1602000000 + 562500 * channel) for channel in range(-7, 7)]
    assert unix_micropython.run(script).split() == 3 * expected


def test_a_long_lock_time_that_steps_back_is_a_slip():
    """As from a sender that has mixed up two signals for an epoch."""
    locks, found = LockTimes(True), []
    for second, lock_ms in enumerate((352256, 368640, 352256, 360448, 1 << 25, 1 << 25)):
        locks.begin(second * 1000)
        found.append(locks.flags(7, lock_ms, 0, True))
    assert found == [0, 0, SLIP, 0, 0, 0]


def test_lock_times_survive_the_growth_of_their_table():
    locks = LockTimes()
    for second in range(200):
        locks.begin(second * 1000)
        keys = range(1 + second // 2, 2 + second)
        found = [locks.flags(16 * key, 60000, 0, True) for key in keys]
        assert found == [0] * (len(keys) - 1) + [SLIP if second else 0]
        assert locks.flags(16 * keys[0], 60000, 0, True) == REPEATED
    assert len(locks._keys) < 200

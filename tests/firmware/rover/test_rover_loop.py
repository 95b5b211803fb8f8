"""The loop on a simulated drive, under a clock that runs only as the engine is charged for its work."""

import io
import itertools

import pytest
from pymavlink.dialects.v20 import common as mavlink
from pyrtcm import ERR_RAISE, RTCMReader, calc_crc24q

from drive import drive
from loop_runs import play
from mavlink_frames import wrapped
from micrortk.gnss.navigation import GlonassEphemeris
from micrortk.gnss.solution import FIXED, NONE, SINGLE
from micrortk.models.earth.geoid import separation_mm
from micrortk.protocols.nmea import sentences
from micrortk.protocols.rtcm.encode import glonass_ephemeris_frame
from micrortk.rover import status
from micrortk.rover.assembly import assemble
from micrortk.rover.loop import Output, Rover, elapsed_ms
from micrortk.rover.network.wifi import Wifi
from micrortk.rover.settings import Settings
from micrortk.rover.streams.queue import Queue
from micrortk.solve.config import Config
from micrortk.solve.engine import Engine
from micrortk_host.board.link import parse_status


class Bench:
    """Plays bursts at their times. `solve_ms(index)` is what an epoch costs, and may raise."""

    def __init__(self, solve_ms, rover=None, base=None, **choices):
        self.now_ms, self.answers, self.collections_ms, self.events = 0, [], [], []
        self.no_fix_ms = []
        self.receiver, self.base = Queue(), Queue()
        played = [(time_s, self.receiver, data) for time_s, data in rover or drive().rover]
        played += [(time_s, self.base, data) for time_s, data in base or drive().base]
        self._played = sorted(played, key=lambda burst: burst[0])
        engine, counter = Engine(Config(profile="pico", **choices)), itertools.count()
        self._charge(engine, "add_rover", lambda: solve_ms(next(counter)))
        self._charge(engine, "add_base", lambda: 20)
        # The board's clock wraps five seconds in.
        self.rover = Rover(
            engine,
            self.receiver,
            lambda: (self.now_ms - 5000) % 2**30,
            [self._answered],
            self.base,
            self._collect,
        )

    def _charge(self, engine, name, cost_ms):
        method = getattr(engine, name)

        def charged(record):
            self.events.append(name)
            self.now_ms += cost_ms()
            return method(record)

        setattr(engine, name, charged)

    def _answered(self, solution):
        if not solution.time_ns:
            self.no_fix_ms.append(self.now_ms)
            return
        self.answers.append((self.now_ms - (solution.tag_ns - min(drive().truth)) // 10**6, solution))

    def _collect(self):
        self.collections_ms.append(self.now_ms)
        self.now_ms += 15

    def run(self, until_s=21):
        while self.now_ms < until_s * 1000:
            while self._played and self._played[0][0] * 1000 <= self.now_ms:
                _, stream, data = self._played.pop(0)
                stream.write(data)
            if not self.rover.step():
                self.now_ms += 3
        return self

    @property
    def latencies_ms(self):
        return [latency_ms for latency_ms, _ in self.answers]


def test_every_epoch_is_answered_first_and_garbage_is_collected_in_between():
    bench = Bench(lambda _: 100).run(20)
    assert len(bench.answers) == len(bench.collections_ms) == 100
    assert bench.events[:2] == ["add_rover", "add_base"]
    assert max(bench.latencies_ms) <= 104
    assert all(100 <= at_ms % 200 <= 185 for at_ms in bench.collections_ms)
    values = status.gather(bench.rover)
    assert (values["fix"], values["skipped_epochs"], values["faults"]) == ("fixed", 0, 0)
    assert values["load_percent"] in (59, 60)  # 100 ms and 15 ms in each 200, and 20 ms a second.
    assert 100 <= values["latency_ms"] <= 104
    assert parse_status(status.line(bench.rover))["satellites"] == values["satellites"] >= 8


@pytest.mark.parametrize("solve_ms", [230, 450, 700])
def test_overload_skips_whole_epochs_and_never_falls_further_behind(solve_ms):
    bench = Bench(lambda index: solve_ms if index >= 60 else 50).run()
    skipped = status.gather(bench.rover)["skipped_epochs"]
    assert skipped + len(bench.answers) == 100
    assert len(bench.answers) - 60 >= 8000 // (solve_ms + 20)
    assert max(bench.latencies_ms) <= solve_ms + 200 + 20
    assert {solution.quality for _, solution in bench.answers[60:]} == {FIXED}
    assert max(solution.age_s for _, solution in bench.answers[60:]) < 2


@pytest.mark.parametrize("delays_s", [[0.08], [0.08, -0.01, 0.14]], ids=["steady", "jittery"])
def test_an_epoch_is_answered_as_soon_as_that_of_a_moving_base_is_in(delays_s):
    played = drive(12, base_rate_hz=5, moving_base_m=1.0)
    base = [(time_s + delays_s[round(5 * time_s) % len(delays_s)], data) for time_s, data in played.base]
    bench = Bench(lambda _: 10, played.rover, base, mode="moving-base").run(12)
    assert len(bench.answers) == 60
    assert max(bench.latencies_ms) <= 1000 * max(delays_s) + 25
    assert {(one.quality, one.age_s) for _, one in bench.answers[-20:]} == {(FIXED, 0)}
    assert status.gather(bench.rover)["latency_ms"] >= 1000 * max(delays_s)


def test_a_burst_from_the_base_holds_up_no_epoch():
    ephemerides = b"".join(
        glonass_ephemeris_frame(record)
        for record in drive(1, systems="R").simulation.navigation()
        if isinstance(record, GlonassEphemeris)
    )
    bench = Bench(lambda _: 50, base=[*drive().base, (2.01, (ephemerides * 99)[:8000])])
    decoder = bench.rover.engine.base_decoder
    feed = decoder.feed

    def slow_feed(data):
        bench.now_ms += len(data) // 8
        return feed(data)

    decoder.feed = slow_feed
    bench.run(5)
    assert (len(bench.answers), decoder.frames > 150) == (25, True)
    assert max(bench.latencies_ms) <= 55


def test_a_stall_costs_only_the_epochs_that_it_covers():
    bench = Bench(lambda index: 1100 if index == 70 else 50).run()
    assert status.gather(bench.rover)["skipped_epochs"] == 4
    assert max(bench.latencies_ms[72:]) < 80


def test_a_fault_is_counted_and_the_next_epoch_is_solved():
    bench = Bench(lambda index: 1 // (index not in (70, 80, 81))).run()
    assert (bench.rover.faults, bench.rover.recent_faults, len(bench.answers)) == (3, 0, 97)
    assert bench.answers[-1][1].quality == FIXED
    assert parse_status(status.line(bench.rover))["last_fault"].startswith("ZeroDivisionError")


def test_an_unplugged_receiver_shows_and_nothing_is_skipped_on_its_return():
    bench = Bench(lambda _: 50, rover=[burst for burst in drive().rover if not 9.9 < burst[0] < 14.9])
    assert bench.run(11).rover.quality != NONE
    assert status.gather(bench.run(14).rover)["reason"] == "no raw measurements from the receiver"
    assert bench.rover.quality == NONE
    assert len(bench.run().answers) == 75


def test_no_fix_is_sent_five_times_a_second_while_no_epochs_come_and_only_then():
    bench = Bench(lambda _: 50, rover=[burst for burst in drive().rover if 1.9 < burst[0] < 4.9]).run(10)
    early, late = ([at_ms for at_ms in bench.no_fix_ms if (at_ms > 2100) == side] for side in (False, True))
    assert early[0] <= 203 and early[-1] > 1700 and 7800 < late[0] < 8700
    assert all(
        200 <= later - earlier <= 225 for run in (early, late) for earlier, later in itertools.pairwise(run)
    )


def test_the_status_names_what_the_base_sends_and_counts_damage():
    frame = bytes.fromhex("d3000440500000")
    frame += calc_crc24q(frame).to_bytes(3, "big")
    bench = Bench(lambda _: 1, base=[(0, frame + frame[:-1] + b"?" + frame)]).run(2)
    values = parse_status(status.line(bench.rover))
    assert (values["base_sends"], values["dropped_frames"], values["age_s"]) == ("RTCM 1029", 1, None)


def test_output_that_finds_no_room_is_counted():
    class Full:
        def write(self, data):
            return None if data.startswith(b"$GNGST") else len(data)

    whole = io.BytesIO()
    rover = Rover(Engine(), io.BytesIO(drive().rover[0][1]), int, [Output(sentences, Full(), whole)])
    while rover.step():
        pass
    assert status.gather(rover)["lost_output"] == len(whole.getvalue().splitlines(True)[1])


def test_elapsed_time_across_the_wrap():
    assert (elapsed_ms(5, 2**30 - 5), elapsed_ms(2**30 - 5, 5), elapsed_ms(2**40 + 7, 2**40)) == (10, -10, 7)


def test_mavlink_in_and_out():
    epochs = [(rover, b"".join(wrapped(base, index))) for index, (rover, base) in enumerate(drive().epochs())]
    _, output = play("output = mavlink\nbase_input = mavlink\nprofile = pico", epochs)
    inputs = [each for each in mavlink.MAVLink(None).parse_buffer(output) if each.get_type() == "GPS_INPUT"]
    last = inputs[-1]
    height_m = last.alt + separation_mm(last.lat * 100, last.lon * 100) / 1000
    assert (len(inputs), last.fix_type, last.ignore_flags) == (100, 6, 0)
    assert drive().error_m(last.time_usec / 1e6 % 86400, last.lat / 1e7, last.lon / 1e7, height_m) < 0.06


def test_a_base_surveys_itself_in_and_sends_rtcm():
    standing = drive(8, path="stand")
    early, _ = play("role = base\nsurvey_s = 60", standing.epochs())
    assert (early.quality, status.gather(early)["base"][:9]) == (SINGLE, "surveying")
    base, output = play("role = base\nsurvey_s = 3", standing.epochs())
    messages = [message for _, message in RTCMReader(io.BytesIO(output), quitonerror=ERR_RAISE)]
    assert (base.quality, status.gather(base)["base"], base.faults) == (FIXED, "sending", 0)
    assert sum(message.identity == "1074" for message in messages) == 8
    station = next(message for message in messages if message.identity == "1005")
    position_um = tuple(round(part * 1e6) for part in (station.DF025, station.DF026, station.DF027))
    assert next(iter(standing.truth.values())).error_m(position_um) < 10


def test_wifi_is_joined_without_waiting_and_again_after_a_loss():
    class Station:
        PM_NONE, connected, joins = 0, False, 0
        active = config = disconnect = staticmethod(lambda *_, **__: None)

        def isconnected(self):
            return self.connected

        def connect(self, name, password):
            assert (name, password) == ("field", "secret")
            self.joins += 1

    station, now_ms = Station(), 0
    wifi = Wifi(station, "field", "secret", lambda: now_ms)
    for now_ms in range(0, 30000, 100):  # noqa: B007
        assert not wifi.is_up()
    assert (station.joins, wifi.status) == (2, "no Wi-Fi: check wifi_name and wifi_password")
    station.connected = True
    assert wifi.is_up()
    station.connected = False
    assert (wifi.is_up(), station.joins) == (False, 3)


def test_room_for_a_full_sky_is_set_aside_at_the_start():
    """Later, a board's heap may have no piece that large."""
    engine = assemble(Settings(b"receiver = other"), int, io.BytesIO(), io.BytesIO(), []).engine
    assert len(engine.rover_decoder._buffer) >= 24 + 32 * 90
    assert min(len(each.table.satellite) for each in (engine.rover_decoder, engine.base_decoder)) >= 90

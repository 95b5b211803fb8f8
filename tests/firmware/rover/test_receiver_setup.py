"""Each make's set-up against a mock of the receiver: from the factory, and across a power cycle."""

import itertools

import pytest
from pyubx2 import GET, UBX_CONFIG_DATABASE, UBX_MSGIDS, UBXMessage

from micrortk.rover.assembly import managed_receiver
from micrortk.rover.receivers import ublox
from micrortk.rover.settings import Settings
from micrortk.rover.streams.queue import Queue
from mock_text_receivers import MockLc29h, MockUm980
from mock_ublox import RAW, MockUblox

EPOCH_MARKS = b"\xb5\x62\x02\x15", b"\xd3\x00\x16\x43\x50"  # RAWX, and the mocks' 1077.


class Bench:
    """A mock receiver on a wire, under a clock that is about to wrap. It notes epochs as the loop does."""

    def __init__(self, mock, settings="", can_send=True, decodes=True):
        self.mock = mock
        self.plugged, self.can_send, self.decodes = True, can_send, decodes
        self.now_ms, self.baud, self.sent = 2**30 - 2000, 0, b""
        self._queue = Queue()
        self.readinto = self._queue.readinto
        self.receiver = managed_receiver(Settings(settings.encode()), lambda: self.now_ms % 2**30, self)

    def set_baud(self, baud):
        self.baud = baud

    def write(self, data):
        self.sent += data
        if self.plugged and self.can_send:
            self._queue.write(self.mock.receive(data, self.baud))

    def run(self, seconds):
        """Returns how many epochs came through."""
        buffer, epochs = memoryview(bytearray(23)), 0
        for _ in range(seconds * 100):
            self.now_ms += 10
            if self.plugged:
                self._queue.write(self.mock.send(self.now_ms, self.baud))
            received = b""
            while count := self.receiver.readinto(buffer):
                received += buffer[:count]
            if any(mark in received for mark in EPOCH_MARKS):
                epochs += 1
                if self.decodes:
                    self.receiver.note_epoch()
        return epochs

    def is_left_alone(self, rate_hz):
        sent = self.sent
        return self.run(30) == 30 * rate_hz and self.sent == sent


@pytest.mark.parametrize(
    ("model", "connector", "systems"),
    [
        ("NEO-M8T", "uart1", "GREJ"),
        ("NEO-M8T", "usb", "GREJ"),
        ("NEO-M8P", "uart1", "GRJ"),
        ("ZED-F9P", "uart1", "GRECJS"),
        ("ZED-F9P", "uart2", "GRECJS"),
        ("ZED-X20P", "usb", "GECJS"),
    ],
)
def test_a_ublox_from_factory_settings_to_raw_measurements(model, connector, systems):
    mock = MockUblox(model, connector.upper())
    bench = Bench(mock, f"receiver_port = {connector}")
    bench.run(9)
    assert bench.receiver.status == f"{model} at 5 Hz"
    assert (mock.tracked, mock.now.nmea, mock.now.rtcm) == (set(systems), False, False)
    assert connector == "usb" or mock.now.baud == 230400
    assert mock.restarts == (model == "NEO-M8T")
    assert bench.is_left_alone(5)


@pytest.mark.parametrize(
    ("model", "systems", "tracked"), [("NEO-M8T", "GC", "GCJ"), ("ZED-F9P", "GE", "GEJR")]
)
def test_a_system_that_is_off_is_turned_on(model, systems, tracked):
    mock = MockUblox(model)
    mock.saved.systems = set("GJR")
    mock.power_on()
    Bench(mock, f"systems = {systems}").run(9)
    assert (mock.tracked, mock.restarts) == (set(tracked), 1)


@pytest.mark.parametrize("model", ["NEO-M8T", "ZED-X20P"])
def test_saved_output_is_turned_off_but_for_event_marks(model):
    mock = MockUblox(model)
    mock.saved.messages = {"NAV-PVT", "NAV-DOP", "MON-HW", "TIM-TM2"}
    mock.power_on()
    Bench(mock).run(10)
    assert mock.now.messages == RAW | {"TIM-TM2"}


def test_each_output_key_is_the_one_that_pyubx2_knows():
    for message, key in ublox._OUTPUT_KEYS.items():
        name = f"CFG_MSGOUT_UBX_{UBX_MSGIDS[message].replace('-', '_')}_UART1"
        assert UBX_CONFIG_DATABASE[name][0] == 0x20910001 + key, name


@pytest.mark.parametrize("baud", [4800, 115200, 230400, 921600])
def test_any_baud_rate_is_found(baud):
    mock = MockUblox("ZED-F9P")
    mock.now.baud = baud
    bench = Bench(mock, "rate_hz = 10")
    bench.run(18)
    assert bench.run(2) == 20


def test_unplugged_and_back_with_factory_settings():
    bench = Bench(MockUblox("NEO-M8T"))
    bench.run(9)
    bench.plugged = False
    assert bench.run(25) == 0
    assert "no u-blox receiver answers" in bench.receiver.status
    bench.mock.power_on()
    bench.plugged = True
    bench.run(25)
    assert (bench.run(2), bench.receiver.status, bench.mock.restarts) == (10, "NEO-M8T at 5 Hz", 1)


@pytest.mark.parametrize("decodes", [True, False], ids=["in the loop", "while recording"])
@pytest.mark.parametrize("make", ["ublox", "um980"])
def test_a_power_cycle_into_saved_settings_of_one_hertz(make, decodes):
    if make == "ublox":
        mock = MockUblox("ZED-F9P")
        mock.saved.baud, mock.saved.messages = 230400, set(RAW)
    else:
        mock = MockUm980()
        mock.saved_baud, mock.saved_logs = 230400, {"RTCM1077": 1, "GPGGA": 1}
    bench = Bench(mock, f"receiver = {make}", decodes=decodes)
    bench.run(9)
    mock.power_on()
    assert bench.run(10) < 45
    assert bench.is_left_alone(5)
    assert bench.receiver.status.endswith(" at 5 Hz")


def test_a_rate_that_is_accepted_and_not_kept_is_told():
    bench = Bench(MockUblox("ZED-F9P"), "rate_hz = 10")
    bench.mock.slowest_ms = 200
    bench.run(12)
    assert bench.receiver.status == "ZED-F9P at 5 Hz, not rate_hz = 10"
    assert bench.is_left_alone(5)


@pytest.mark.parametrize(
    ("mock", "status"),
    [
        (MockUblox("NEO-M8N"), "NEO-M8N gives no raw measurements"),
        (MockUblox("NEO-M9N"), "NEO-M9N gives no raw measurements"),
        (MockUblox("NEO-M8T", shortest_interval_ms=250), "NEO-M8T refuses rate_hz = 5"),
        (MockUblox("ZED-F9P", "UART2"), "ZED-F9P does not change to 230400 baud: check receiver_port"),
    ],
)
def test_a_refusal_is_told(mock, status):
    bench = Bench(mock)
    bench.run(10)
    assert bench.receiver.status == status


def test_a_prepared_receiver_works_over_one_wire():
    mock = MockUblox("ZED-F9P")
    mock.now.baud, mock.now.interval_ms, mock.now.messages = 230400, 200, RAW
    bench = Bench(mock, can_send=False)
    assert bench.run(10) == 50
    assert "does not answer" in bench.receiver.status


@pytest.mark.parametrize(("signals", "status"), [(50, "ZED-X20P at 10 Hz"), (70, "fills the wire")])
def test_more_signals_than_the_baud_rate_carries(signals, status):
    rawx = UBXMessage("RXM", "RXM-RAWX", GET, numMeas=signals).serialize()
    bench = Bench(MockUblox("ZED-X20P", epochs=itertools.repeat(rawx)), "rate_hz = 10")
    bench.run(10)
    assert bench.receiver.status.startswith(status)


@pytest.mark.parametrize("variant", ["AA", "BS", "DA", "EA"])
def test_an_lc29h_from_the_factory_and_across_a_power_cycle(variant):
    mock = MockLc29h(variant)
    bench = Bench(mock, "receiver = lc29h")
    for _ in range(2):
        bench.run(14)
        assert bench.receiver.status == f"LC29H{variant} at 1 Hz"
        assert (mock.msm[0], mock.ephemerides, mock.nmea, mock.flash_writes) == (1077, True, set(), 0)
        assert bench.is_left_alone(1)
        mock.power_on()


def test_an_lc29h_takes_a_faster_baud_rate_at_its_next_start_and_tells_its_true_rate():
    mock = MockLc29h("AA")
    bench = Bench(mock, "receiver = lc29h\nreceiver_baud = 230400\nrate_hz = 5")
    bench.run(14)
    assert bench.receiver.status == "LC29HAA at 1 Hz, not rate_hz = 5; switch it off and on for 230400 baud"
    mock.power_on()
    bench.run(20)
    assert (bench.receiver.status, mock.baud, mock.flash_writes) == (
        "LC29HAA at 1 Hz, not rate_hz = 5",
        230400,
        1,
    )


@pytest.mark.parametrize(("connector", "rate_hz"), [("COM1", 5), ("COM2", 1), ("COM3", 10), ("COM3", 20)])
def test_a_um980_from_the_factory_and_across_a_power_cycle(connector, rate_hz):
    mock = MockUm980(connector)
    settings = f"receiver = um980\nrate_hz = {rate_hz}\nsystems = GEC\nreceiver_baud = 460800\noutput = ubx"
    bench = Bench(mock, settings)
    for _ in range(2):
        bench.run(16)
        assert (bench.receiver.status, mock.baud) == (f"UM980 at {rate_hz} Hz", 460800)
        measurements = dict.fromkeys(("RTCM1077", "RTCM1097", "RTCM1127"), 1 / rate_hz)
        assert mock.logs == measurements | {"RTCM1019": 10, "RTCM1046": 10, "RTCM1042": 10}
        assert bench.is_left_alone(rate_hz)
        mock.power_on()


@pytest.mark.parametrize("make", ["ublox", "lc29h", "um980"])
def test_micropython_holds_the_same_dialogue_and_forgets_its_code(make, micropython):
    mock = {"ublox": MockUblox("NEO-M8T"), "lc29h": MockLc29h(), "um980": MockUm980()}[make]
    bench, reads = Bench(mock, f"receiver = {make}"), []
    readinto, note_epoch = bench.readinto, bench.receiver.note_epoch

    def recorded(buffer):
        count = readinto(buffer)
        reads.append((bench.now_ms % 2**30, bytes(buffer[:count])))
        return count

    bench.readinto = recorded
    bench.receiver.note_epoch = lambda: (reads.append((None, b"")), note_epoch())
    bench.run(9)
    script = f"""
import sys
from micrortk.rover.assembly import managed_receiver
from micrortk.rover.settings import Settings
class Port:
    sent, now_ms, set_baud = b"", 2**30 - 2000, int
    def write(data):
        Port.sent += data
    def readinto(buffer):
        buffer[: len(data)] = data
        return len(data)
receiver = managed_receiver(Settings(b"receiver = {make}"), lambda: Port.now_ms, Port)
for line in open("reads"):
    now_ms, data = eval(line)
    Port.now_ms = Port.now_ms if now_ms is None else now_ms
    receiver.note_epoch() if now_ms is None else receiver.readinto(memoryview(bytearray(23)))
print((receiver.status, Port.sent, [name[25:] for name in sys.modules if ".receivers." in name]))
"""
    printed = micropython.run(script, files={"reads": "\n".join(map(repr, reads)).encode()})
    assert eval(printed) == (bench.receiver.status, bench.sent, ["managed"])

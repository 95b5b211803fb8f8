import itertools

import pytest
from pyubx2 import GET, UBXMessage

from micrortk.rover.receivers.ublox import UbloxReceiver
from micrortk.rover.streams import Queue
from mock_ublox import MockUblox


class Bench:
    """A mock receiver on a wire, under a clock that is about to wrap around."""

    chunk_bytes = 23

    def __init__(self, mock, rate_hz=5, connector="uart1", can_send=True):
        self.mock = mock
        self.plugged, self.can_send = True, can_send
        self.now_ms, self.baud, self.sent = 2**30 - 2000, 230400, b""
        self._queue = Queue()
        self.readinto = self._queue.readinto
        self.receiver = UbloxReceiver(self, lambda: self.now_ms % 2**30, 230400, rate_hz, connector)

    def set_baud(self, baud):
        self.baud = baud

    def write(self, data):
        self.sent += data
        if self.plugged and self.can_send:
            self._queue.write(self.mock.receive(data, self.baud))

    def run(self, seconds):
        """Returns how many RAWX came through."""
        buffer, received = memoryview(bytearray(self.chunk_bytes)), b""
        for _ in range(seconds * 100):
            self.now_ms += 10
            if self.plugged:
                self._queue.write(self.mock.send(self.now_ms, self.baud))
            count = self.receiver.readinto(buffer)
            received += buffer[:count]
        return received.count(b"\xb5\x62\x02\x15")


@pytest.mark.parametrize(
    ("model", "connector"),
    [
        ("NEO-M8T", "uart1"),
        ("NEO-M8T", "usb"),
        ("ZED-F9P", "uart1"),
        ("ZED-F9P", "uart2"),
        ("ZED-X20P", "usb"),
    ],
)
def test_from_factory_settings_to_raw_measurements(model, connector):
    bench = Bench(MockUblox(model, connector.upper()), connector=connector)
    bench.run(6)
    assert bench.receiver.status == f"{model} at 5 Hz"
    assert connector == "usb" or (bench.mock.baud, bench.mock.nmea) == (230400, False)
    sent = bench.sent
    assert bench.run(30) == 150
    assert bench.sent == sent


@pytest.mark.parametrize("baud", [4800, 115200, 230400, 921600])
def test_any_baud_rate_is_found(baud):
    mock = MockUblox("ZED-F9P")
    mock.baud = baud
    bench = Bench(mock, rate_hz=10)
    bench.run(18)
    assert bench.run(2) == 20


def test_unplugged_and_back_with_factory_settings():
    bench = Bench(MockUblox("NEO-M8T"))
    bench.run(6)
    bench.plugged = False
    assert bench.run(25) == 0
    assert "no u-blox receiver answers" in bench.receiver.status
    bench.mock.power_on()
    bench.plugged = True
    bench.run(25)
    assert (bench.run(2), bench.receiver.status) == (10, "NEO-M8T at 5 Hz")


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
    mock.baud, mock.interval_ms, mock.enabled = 230400, 200, {"RAWX", "SFRBX"}
    bench = Bench(mock, can_send=False)
    assert bench.run(10) == 50
    assert "does not answer" in bench.receiver.status


@pytest.mark.parametrize(("signals", "status"), [(50, "ZED-X20P at 10 Hz"), (70, "fills the wire")])
def test_more_signals_than_the_baud_rate_carries(signals, status):
    rawx = UBXMessage("RXM", "RXM-RAWX", GET, numMeas=signals).serialize()
    bench = Bench(MockUblox("ZED-X20P", epochs=itertools.repeat(rawx)), rate_hz=10)
    bench.chunk_bytes = 256
    bench.run(10)
    assert bench.receiver.status.startswith(status)

"""Mock receivers behind pseudo-terminals."""

import contextlib
import os
import select
import threading

import pytest

from drive import drive
from micrortk.rover.receivers.setup import BAUD_RATES
from micrortk_host.board.serial_ports import clock_ms
from mock_text_receivers import MockLc29h, MockUm980
from mock_ublox import MockUblox

termios = pytest.importorskip("termios", reason="needs pseudo-terminals")


class Terminal:
    def __init__(self):
        import tty

        self.master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self.master, False)
        self.name = os.ttyname(self._slave)

    @property
    def baud(self):
        speed = termios.tcgetattr(self._slave)[4]
        return next((baud for baud in BAUD_RATES if getattr(termios, f"B{baud}", None) == speed), 0)

    def write(self, data):
        with contextlib.suppress(BlockingIOError):
            os.write(self.master, data)

    def read(self):
        try:
            return os.read(self.master, 65536)
        except BlockingIOError:
            return b""

    def read_back(self):
        """What `write` has sent, where no program has opened the port."""
        return os.read(self._slave, 65536) if select.select([self._slave], [], [], 0)[0] else b""

    def close(self):
        os.close(self.master)
        os.close(self._slave)


@contextlib.contextmanager
def plugged_in(model, baud=None):
    """Yields the mock, the name of its port, and the base's Terminal. A u-blox plays the drive."""
    port, radio, stop = Terminal(), Terminal(), threading.Event()

    def epochs():
        for rover, base in drive().epochs():
            radio.write(base)
            yield rover

    def serve():
        while not stop.is_set():
            if select.select([port.master], [], [], 0.01)[0]:
                port.write(mock.receive(os.read(port.master, 1024), port.baud))
            port.write(mock.send(clock_ms(), port.baud))

    if model == "UM980":
        mock = MockUm980()
    elif model == "LC29H":
        mock = MockLc29h()
    else:
        mock = MockUblox(model, epochs=epochs(), shortest_interval_ms=40)
        mock.now.baud = baud or mock.now.baud
    thread = threading.Thread(target=serve)
    thread.start()
    try:
        yield mock, port.name, radio
    finally:
        stop.set()
        thread.join()
        port.close()
        radio.close()

"""A board's `machine` module, for MicroPython's Unix port."""

# Stands in for the hardware under the Unix port. The first UART is the receiver; when it ends, Ctrl-C comes.
MACHINE = """
import io, sys
class Pin:
    IN = OUT = PULL_UP = 0
    def __init__(self, number, *modes):
        if number == 63:
            raise ValueError("invalid pin")
        self.number = number
    def value(self, level):
        pass
class UART:
    opened = 0
    def __init__(self, number, baud, tx, rx, rxbuf, txbuf):
        print("UART", number, baud, tx.number, rx.number)
        UART.opened += 1
        self.data = open("rover.ubx", "rb").read() if UART.opened == 1 else b""
        self.stream, self.left, self.idle = io.BytesIO(self.data), len(self.data), 0
    def any(self):
        self.idle += not self.left
        if self.data and self.idle > 50:
            raise KeyboardInterrupt
        return min(self.left, 200)
    def readinto(self, buffer, count):
        self.left -= count
        return self.stream.readinto(buffer, count)
    def write(self, data):
        return sys.stdout.buffer.write(data)
class WDT:
    def __init__(self, timeout):
        print("WDT", timeout)
    def feed(self):
        pass
"""

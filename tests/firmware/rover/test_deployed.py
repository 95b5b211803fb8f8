"""The packed `main.py` with the settings that load further code, on MicroPython's Unix port and loopback."""

import base64
import contextlib
import socket
import threading

import pytest
from pyubx2 import POLL, UBXMessage

from certificates import make_certificates, serving
from drive import drive
from micrortk_host.checking import footprint

# One class stands in for `machine`, `network` and `socket`. The receiver sends an epoch every 60 ms.
BOARD = """
import socket, sys, time
class Uart:
    IN = OUT = PULL_UP = 0
    def __init__(self, number=0, *values, rxbuf=0, **options):
        self.number, self.next_ms = number, time.ticks_ms() + 400
        self.waiting = open("autopilot", "rb").read() if rxbuf and number else b""
    def any(self):
        if not (self.number or self.waiting) and time.ticks_diff(time.ticks_ms(), self.next_ms) > 0:
            self.waiting, self.next_ms = eval(Board.epochs.readline() or "stop()"), time.ticks_ms() + 60
        return len(self.waiting)
    def readinto(self, buffer, count):
        buffer[:count], self.waiting = self.waiting[:count], self.waiting[count:]
        return count
    def write(self, data):
        print("UART", self.number, bytes(data))
        return len(data)
    def value(self, *values, **options):
        pass
    init = feed = value
class Board:
    UART = Pin = WDT = Uart
    epochs = open("epochs")
    STA_IF = PM_NONE = 0
    def RTC(*values):
        return Board()
    WLAN = RTC
    def isconnected(self, *values, **options):
        return True
    active = config = isconnected
    def ifconfig(self):
        return ("127.0.0.1",) * 4
    def datetime(self, fields):
        print("RTC", fields)
    def getaddrinfo(host, *rest):
        return socket.getaddrinfo("127.0.0.1", *rest)
for name in "socket AF_INET SOCK_STREAM SOL_SOCKET SO_REUSEADDR".split():
    setattr(Board, name, getattr(socket, name))
def stop():
    print("LOADED", " ".join(sys.modules))
    raise KeyboardInterrupt
sys.modules["machine"] = sys.modules["network"] = sys.modules["socket"] = Board
Board.print = print
import builtins
def printed(*values):
    Board.print(*values)
    if values[0] == "micrortk:":
        sys.exit()
builtins.print = printed
import main
"""
LITTLE_HEAP = """
import gc, sys
class Gc:
    collect, threshold, mem_alloc, mem_free = gc.collect, gc.threshold, gc.mem_alloc, lambda: 100000
sys.modules["gc"] = Gc
"""
WIFI = "wifi_name = field\nled_pin = 15\nstatus_interval_s = 1\n"


@pytest.fixture(scope="module")
def start(unix_micropython, tmp_path_factory):
    folder = footprint.deploy(unix_micropython, tmp_path_factory.mktemp("board"))

    def run(settings, epochs, prelude="", **files):
        files = {"autopilot": b"", **files, "settings.ini": settings.encode()}
        files["epochs"] = "\n".join(map(repr, epochs)).encode()
        files |= {name: folder / name for name in ("main.py", "board.py")}
        return unix_micropython.run(prelude + BOARD, files=files, package=folder / "lib/micrortk")

    return run


@pytest.fixture(scope="module")
def certificates(program, tmp_path_factory):
    return make_certificates(program("openssl"), tmp_path_factory.mktemp("certificates"))


def test_corrections_by_tls_and_ubx_for_an_autopilot_and_a_tcp_client(start, certificates):
    heard, served = [], bytearray()
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = probe.getsockname()

    def caster_and_client():
        tls = serving(certificates, "numeric")
        with (
            tls.wrap_socket(listener.accept()[0], True) as caster,
            socket.create_connection(address, 30) as client,
        ):
            heard.append(caster.recv(4096))
            caster.sendall(b"ICY 200 OK\r\n" + b"".join(data for time_s, data in drive().base if time_s < 3))
            with contextlib.suppress(OSError):
                while data := client.recv(4096):
                    served.extend(data)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(60)
        thread = threading.Thread(target=caster_and_client)
        thread.start()
        settings = WIFI + f"receiver = other\noutput = ubx\ntcp_port = {address[1]}\nbase_input = ntrip\n"
        settings += f"ntrip_url = ntrips://me:secret@127.0.0.1:{listener.getsockname()[1]}/A\n"
        settings += "ntrip_certificate = root"
        poll = UBXMessage("MON", "MON-VER", POLL).serialize()
        epochs = [rover for rover, _ in drive().epochs()][:50]
        printed = start(settings, epochs, root=certificates / "root.pem", autopilot=poll)
        thread.join()
    status = [line for line in printed.splitlines() if line.startswith("# ")][-1]
    for expected in "faults=0", "base=connected", 'server="127.0.0.1, 1 connected"':
        assert expected in status
    assert "fix=fixed" in status or "fix=float" in status
    assert "RTC (2024, 6, 5, 0, 3, 5, " in printed and "MOD=micrortk" in printed
    assert base64.b64encode(b"me:secret") in heard[0] and b"Ntrip-GGA: $GNGGA,0304" in heard[0]
    assert served.count(b"\xb5\x62\x01\x07") > 10
    loaded = {name.rpartition(".")[2] for name in printed.partition("LOADED")[2].split()}
    assert "client" in loaded and not loaded & {"connection", "http", "lookup", "secure", "nmea", "settings"}


def test_tls_is_refused_without_a_certificate_or_without_the_heap(start, certificates):
    settings = WIFI + "base_input = ntrip\nntrip_url = ntrips://127.0.0.1/A\n"
    assert "ntrips:// on a board needs ntrip_certificate" in start(settings, [])
    printed = start(settings + "ntrip_certificate = root", [], LITTLE_HEAP, root=certificates / "root.pem")
    assert "too little memory for TLS" in printed


@pytest.mark.parametrize(("make", "request_text"), [("lc29h", "$PQTMVERNO*58"), ("um980", "VERSION")])
def test_no_fix_goes_out_while_a_receiver_is_sought(make, request_text, start):
    printed = start(f"receiver = {make}\noutput = mavlink\nbase_input = mavlink", [b""] * 10)
    assert request_text in printed and printed.count("UART 1 b'\\xfd") >= 3

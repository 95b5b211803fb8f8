"""The TCP server for the output, on loopback."""

import contextlib
import socket
import time

import pytest

from micrortk.rover.network.server import Server
from processes import eventually


class Rig:
    def __init__(self, stack, most_clients):
        self.stack, self.now_ms = stack, 0
        self.listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        self.listener.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 8192)
        self.server = Server(self.listener, lambda: self.now_ms, most_clients)
        stack.callback(lambda: [client.close() for client in self.server.clients])

    def connect(self):
        client = self.stack.enter_context(socket.create_connection(self.listener.getsockname(), 20))
        time.sleep(0.01)
        self.now_ms += 200
        self.server.write(b"hello")
        return client


@pytest.fixture
def stack():
    with contextlib.ExitStack() as stack:
        yield stack


def test_a_client_that_stops_reading_is_dropped_and_the_others_lose_nothing(stack):
    rig = Rig(stack, 3)
    stalled, gone, good = rig.connect(), rig.connect(), rig.connect()
    gone.close()
    good.sendall(b"?WATCH\r\n")
    reader = good.makefile("rb")
    assert reader.read(5) == b"hello"
    for number in range(5000):
        rig.now_ms += 200
        piece = b"%499d\n" % number
        assert rig.server.write(piece) == len(piece)
        assert reader.readline() == piece
    assert [client.getpeername() for client in rig.server.clients] == [good.getsockname()]
    assert stalled.recv(15) == b"hello" * 3


def test_with_room_for_one_client_the_next_waits_until_a_stalled_one_has_gone(stack):
    rig = Rig(stack, 1)
    rig.connect()
    assert rig.connect().recv(9) == b""
    eventually(lambda: rig.server.write(bytes(50000)) and not rig.server.clients, "the drop")
    late = rig.connect()
    assert rig.server.clients == []
    rig.now_ms += 12000
    rig.server.write(b"again")
    assert late.recv(9) == b"again"


def test_on_micropython(unix_micropython):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    script = f"""
import socket, time
from micrortk.rover.network.server import Server
address = socket.getaddrinfo("127.0.0.1", {port})[0][-1]
listener, client = socket.socket(), socket.socket()
listener.bind(address)
listener.listen(1)
server = Server(listener, time.ticks_ms, 3)
client.connect(address)
while not server.clients:
    server.write(b"hello")
print(client.recv(5))
while server.clients:
    server.write(bytes(500))
print("dropped")
"""
    assert unix_micropython.run(script).split() == ["b'hello'", "dropped"]

"""The NTRIP client, against scripted casters and RTKLIB's str2str, all on loopback."""

import base64
import contextlib
import random
import select
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

import micrortk
from certificates import make_certificates, serving
from micrortk.protocols.ntrip.chunks import Chunks
from micrortk.protocols.ntrip.client import NtripClient
from micrortk.protocols.ntrip.http import CasterError, Mount, Reply
from micrortk.protocols.ntrip.lookup import answered_host

GGA = b"$GNGGA,101500.00,3540.8000000,N,13946.2000000,E,1,12,0.8,23.1,M,36.9,M,,*4F"
BODY = bytes(range(256)) * 3
CHUNKED = b"HTTP/1.1 200 OK\r\nContent-Type: gnss/data\r\ntransfer-encoding:  Chunked\r\n\r\n"


def chunks(data, size=100):
    pieces = [data[at : at + size] for at in range(0, len(data), size)]
    return b"".join(b"%X;note=1\r\n%s\r\n" % (len(piece), piece) for piece in pieces)


def unwrapped(data, sizes):
    reply, body, at = Reply(), b"", 0
    try:
        while at < len(data) and not reply.is_complete:
            reply.take(data[at])
            at += 1
    except CasterError as error:
        return b"", str(error)
    chunks = Chunks()
    while at < len(data):
        piece = bytearray(data[at : at + next(sizes)])
        at += len(piece)
        body += piece[: chunks.unwrap(memoryview(piece))] if reply.is_chunked else piece
    return body, chunks.failure or None


class Rig:
    """A client whose clock the test sets, and the caster's end of its connections."""

    def __init__(self, listener, host="127.0.0.1", name_server=None):
        self.listener = listener
        self.now_ms = 2**30 - 500  # The board's clock is about to wrap.
        url = f"ntrip://me:s3cret@{host}:{listener.getsockname()[1]}/BASE"
        self.client = NtripClient(url, lambda: self.now_ms % 2**30, name_server)
        self.received = b""
        self.connection = None

    def until(self, condition):
        deadline = time.monotonic() + 20
        while not condition():
            assert time.monotonic() < deadline, self.client.status
            self.turn()
            time.sleep(0.001)

    def turn(self, count=1):
        for _ in range(count):
            buffer = bytearray(64)
            self.received += buffer[: self.client.readinto(buffer) or 0]

    def heard(self):
        self.until(lambda: readable(self.connection))
        return self.connection.recv(4096)

    def accept(self):
        """The request."""
        self.until(lambda: readable(self.listener))
        self.hang_up()
        self.connection = self.listener.accept()[0]
        return self.heard()

    def hang_up(self):
        if self.connection:
            self.connection.close()

    def fail_with(self, reply):
        failures = self.client.failures
        self.connection.sendall(reply)
        self.hang_up()
        self.until(lambda: self.client.failures > failures)


def readable(connection):
    return bool(select.select([connection], [], [], 0)[0])


@pytest.fixture
def listener():
    with socket.create_server(("127.0.0.1", 0)) as server:
        yield server


@pytest.fixture
def rig(listener):
    rig = Rig(listener)
    yield rig
    rig.client.close()
    rig.hang_up()


@pytest.mark.parametrize(
    "stream",
    [b"ICY 200 OK\r\n" + BODY, b"HTTP/1.0 200 OK\nServer: x\n\n" + BODY, CHUNKED + chunks(BODY)],
    ids=["ICY", "HTTP", "chunked"],
)
def test_the_body_is_the_same_at_any_split(stream):
    for first in range(1, len(stream)):
        assert unwrapped(stream, iter([first, 9999])) == (BODY, None)
    assert unwrapped(stream, iter(lambda: 1, 0)) == (BODY, None)


def test_a_recorded_chunked_stream(data):
    folder = data / "rtcm/f9p-ntrip"
    chunked, plain = ((folder / f"ntrip_encode_{name}.bin").read_bytes() for name in ("chunked", "none"))
    chance = random.Random(1)
    body, _ = unwrapped(CHUNKED + chunked, iter(lambda: chance.randint(1, 300), 0))
    assert body == plain[420:]  # The plain capture begins with the end of an earlier frame.


def test_arbitrary_replies_never_raise():
    chance = random.Random(2)
    query = b"ab\1\0\0\1\0\0\0\0\0\0\1x\0\0\1\0\1"
    for _ in range(1500):
        data = bytearray(CHUNKED + chunks(BODY[:40], 9))
        for _ in range(chance.randrange(1, 6)):
            data[chance.randrange(len(data))] = chance.choice(b"\r\n;: 0Ff-\xff\0")
        assert len(unwrapped(data, iter(lambda: chance.randint(1, 50), 0))[0]) < len(data)
        try:
            host = answered_host(
                query, query[:7] + b"\3" + query[8:] + chance.randbytes(chance.randrange(60))
            )
            assert host.count(".") == 3
        except CasterError as error:
            assert str(error) == "host not found"


@pytest.mark.parametrize(
    ("url", "host", "port", "login"),
    [
        ("caster.test/BASE", "caster.test", 2101, None),
        (" NTRIP://me@mail.test:p@:/x@caster.test:80/BASE\n", "caster.test", 80, b"me@mail.test:p@:/x"),
        ("me:100%25%40%z\r\nX: ü@caster.test/BASE", "caster.test", 2101, "me:100%@%z\r\nX: ü".encode()),
        ("http://me@caster.test/BASE", "caster.test", 2101, b"me:"),
    ],
)
def test_addresses(url, host, port, login):
    mount = Mount(url)
    assert (mount.host, mount.port, mount.name) == (host, port, "BASE")
    expected = [b"GET /BASE HTTP/1.0", f"Host: {host}:{port}".encode(), b"User-Agent: NTRIP micrortk"]
    expected += [b"Authorization: Basic " + base64.b64encode(login)] if login else []
    assert mount.request(1, b"").split(b"\r\n") == [*expected, b"", b""]


@pytest.mark.parametrize(
    "url",
    [
        "ftp://me:s3cret@caster.test/BASE",
        "me:s3cret@caster.test",
        "me:s3cret/BASE",
        "me:s3cret@caster.test:99999/BASE",
        "me:s3cret@caster..test/BASE",
        "me:s3cret@caster.test/BASE HTTP/1.0\r\nX: y",
        "",
    ],
)
def test_a_wrong_address_is_refused_without_repeating_it(url):
    with pytest.raises(ValueError, match="NTRIP address") as raised:
        NtripClient(url, lambda: 0)
    assert "s3cret" not in str(raised.value)


@pytest.mark.parametrize(
    ("reply", "status"),
    [
        (b"SOURCETABLE 200 OK\r\n\r\nSTR;OTHER\r\n", "no such mount point"),
        (b"HTTP/1.1 200 OK\r\nContent-Type: gnss/sourcetable\r\n\r\nSTR;OTHER\r\n", "no such mount point"),
        (b"HTTP/1.1 404 Not Found\r\n\r\n", "no such mount point"),
        (b"HTTP/1.1 401 s3cret is wrong\r\n\r\n", "user name or password refused"),
        (b"ERROR - Bad Password\r\n", "user name or password refused"),
        (b"HTTP/1.1 503 s3cret \x1b[2J\r\n\r\n", "the caster answered with error 503"),
        (b"HTTP/1.1 200 OK\r\nContent-Type: text/html\r\n\r\n<p>", "the reply is a web page, not NTRIP"),
        (b"x" * 5000, "the reply is not NTRIP"),
        (CHUNKED + b"-5\r\n", "damaged chunk"),
        (CHUNKED + b"0\r\n\r\n", "the caster ended the stream"),
    ],
    ids=range(10),
)
def test_refusals_are_named(rig, reply, status):
    rig.accept()
    rig.fail_with(reply)
    assert (rig.client.status, rig.received) == (status, b"")


def test_gga_goes_at_the_first_fix_then_every_ten_seconds_and_with_the_next_request(rig):
    request = rig.accept()
    assert b"Ntrip-Version: Ntrip/2.0\r\n" in request and b"GGA" not in request
    rig.connection.sendall(CHUNKED + chunks(BODY))
    rig.until(lambda: rig.received == BODY)
    for useless in (
        GGA.replace(b",E,1,", b",E,0,"),
        GGA.replace(b"23.1", b"\rX: y"),
        b"",
        b"$GNRMC,1,2,3,4,5,6",
    ):
        rig.client.set_position(useless)
    rig.turn(3)
    assert (rig.client.status, readable(rig.connection)) == ("connected", False)
    rig.client.set_position(GGA + b"\r\n$GNRMC,\r\n")
    assert rig.heard() == GGA + b"\r\n"
    rig.now_ms += 9999
    rig.turn(3)
    assert not readable(rig.connection)
    rig.now_ms += 1
    assert rig.heard() == GGA + b"\r\n"
    rig.fail_with(b"")
    rig.now_ms += 10000
    assert b"\r\nNtrip-GGA: " + GGA + b"\r\n" in rig.accept()


def test_after_refusals_the_pause_grows_to_minutes_but_a_dropped_link_is_mended_at_once(rig):
    rig.accept()
    refusals = b"HTTP/1.1 404\r\n", b"HTTP/1.1 401\r\n", b"ICY 200 OK\r\nbrief", b"SOURCETABLE 200 OK\r\n"
    for index, pause_s in enumerate([10, 20, 40, 80, 160, 300, 300]):
        rig.fail_with(refusals[index % 4])
        rig.now_ms += pause_s * 1000 - 1
        rig.turn(9)
        assert not readable(rig.listener)
        rig.now_ms += 1
        assert rig.accept().startswith(b"GET /BASE HTTP/1.1\r\n")
    rig.connection.sendall(b"ICY 200 OK\r\n")
    rig.until(lambda: rig.client.status == "connected")
    rig.turn()
    rig.now_ms += 11000
    rig.fail_with(b"data")
    rig.accept()
    rig.fail_with(refusals[0])
    rig.now_ms += 9999
    rig.turn(9)
    assert not readable(rig.listener)


def test_a_caster_out_of_reach_is_tried_more_often(listener):
    rig = Rig(listener)
    listener.close()
    for count, pause_s in enumerate([1, 2, 4, 8, 16, 30, 30], 1):
        rig.until(lambda count=count: rig.client.failures == count)
        rig.now_ms += pause_s * 1000 - 1
        rig.turn(9)
        assert (rig.client.status, rig.client.failures) == ("cannot reach the caster", count)
        rig.now_ms += 1


def test_a_caster_that_hangs_up_on_version_2_is_asked_in_version_1(rig):
    rig.accept()
    for reply in b"", b"ICY 200 OK\r\nabc":
        rig.fail_with(reply)
        rig.now_ms += 20000
        assert rig.accept().startswith(b"GET /BASE HTTP/1.0\r\n")
    assert rig.received == b"abc"


@pytest.mark.parametrize(
    ("reply", "wait_ms", "status"),
    [(b"", 10001, "no answer from the caster"), (b"ICY 200 OK\r\nx", 35001, "the caster sends nothing")],
)
def test_silence_ends_a_connection(rig, reply, wait_ms, status):
    rig.accept()
    rig.connection.sendall(reply)
    rig.until(lambda: rig.received == reply[-1:])
    rig.now_ms += wait_ms
    rig.turn()
    assert rig.client.status == status


def test_a_closed_client_stays_closed(rig):
    rig.accept()
    rig.client.close()
    rig.now_ms += 60000
    rig.turn(5)
    assert (rig.connection.recv(9), readable(rig.listener), rig.client.status) == (b"", False, "closed")


def test_a_slow_system_resolver_does_not_hold_up_the_loop(listener, monkeypatch):
    release, real = threading.Event(), socket.getaddrinfo
    monkeypatch.setattr(socket, "getaddrinfo", lambda _, *rest: release.wait(20) and real("127.0.0.1", *rest))
    rig = Rig(listener, "caster.test")
    rig.turn(20)
    assert not readable(listener)
    release.set()
    assert b"Host: caster.test:" in rig.accept()
    rig.client.close()


def name_server_reply(query):
    """RFC 1035, 4.1.3: an alias, and then the alias's address."""
    alias = b"\xc0\x0c\0\5\0\1\0\0\0\x3c\0\6\3www\xc0\x0c"
    address = b"\3www\xc0\x0c\0\1\0\1\0\0\0\x3c\0\4\x7f\0\0\1"
    return query[:2] + b"\x81\x80\0\1\0\2\0\0\0\0" + query[12:] + alias + address


@pytest.fixture
def name_server():
    with socket.socket(type=socket.SOCK_DGRAM) as server:
        server.bind(("127.0.0.1", 0))
        server.settimeout(20)
        yield server


def test_a_boards_own_name_lookup(listener, name_server):
    rig = Rig(listener, "caster.test", name_server.getsockname())
    for is_known in False, True:
        rig.until(lambda: readable(name_server))
        query, sender = name_server.recvfrom(512)
        assert query[2:] == b"\1\0\0\1\0\0\0\0\0\0\6caster\4test\0\0\1\0\1"
        name_server.sendto(name_server_reply(bytes([query[0] ^ 1]) + query[1:]), sender)
        name_server.sendto(
            name_server_reply(query) if is_known else query[:2] + b"\x81\x83" + query[4:], sender
        )
        if not is_known:
            rig.until(lambda: rig.client.status == "host not found")
            rig.now_ms += 1000
    assert rig.accept().startswith(b"GET /BASE")
    rig.client.close()


# Prints each new status and each byte value that it has not had before. Its clock runs ten times too fast.
CLIENT = """
import sys, time
sys.path.insert(0, %r)
from micrortk.protocols.ntrip.client import NtripClient
clock_ms = lambda: int(time.time_ns() // 100000)
client = NtripClient(%r, clock_ms, %r, %r)
buffer, seen, deadline = bytearray(200), set(), clock_ms() + 600000
while clock_ms() < deadline:
    count = client.readinto(buffer) or 0
    for news in [client.status] + [chr(byte) for byte in buffer[:count]]:
        if news not in seen:
            seen.add(news)
            print(news)
            sys.stdout.flush()
    time.sleep(0.005)
"""


@pytest.fixture
def spawn():
    processes = []

    def start(*command, **options):
        processes.append(subprocess.Popen(command, **options))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.wait()


@pytest.mark.parametrize("python", ["CPython", "MicroPython"])
def test_str2str_as_caster_stopped_and_restarted(python, program, request, spawn, name_server):
    executable = sys.executable if python == "CPython" else request.getfixturevalue("unix_micropython").path
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]

    def start_client(rest, server=None):
        source = CLIENT % (str(Path(micrortk.__file__).parent.parent), rest % port, server, "")
        return spawn(executable, "-c", source, stdout=subprocess.PIPE, bufsize=0)

    def start_caster():
        address = f"ntripc://me:s3cret@:{port}/BASE"
        return spawn(
            program("str2str"), "-out", address, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL, bufsize=0
        )

    def await_line(client, wanted, sent=b""):
        lines = []
        while wanted not in lines:
            assert client.poll() is None, lines
            if sent:
                caster.stdin.write(sent)
            for ready in select.select([client.stdout, name_server], [], [], 0.05)[0]:
                if ready is name_server:
                    query, sender = name_server.recvfrom(512)
                    name_server.sendto(name_server_reply(query), sender)
                else:
                    lines.append(client.stdout.readline().decode().strip())

    client = start_client("me:s3cret@caster.test:%d/BASE", name_server.getsockname())
    await_line(client, "cannot reach the caster")
    caster = start_caster()
    await_line(client, "A", b"A")
    caster.kill()
    caster.wait()
    caster = start_caster()
    await_line(client, "B", b"B")
    await_line(start_client("me:wrong@localhost:%d/BASE"), "user name or password refused", b"B")
    await_line(start_client("me:s3cret@127.0.0.1:%d/OTHER"), "no such mount point", b"B")


@pytest.mark.parametrize("python", ["CPython", "MicroPython"])
@pytest.mark.parametrize(
    ("served", "trusted"), [("right", "root"), ("right", "other"), ("misnamed", "root"), ("expired", "root")]
)
def test_tls_gives_the_password_only_to_the_right_caster(
    served, trusted, python, certificates, listener, name_server, request, spawn
):
    executable = sys.executable if python == "CPython" else request.getfixturevalue("unix_micropython").path
    url = f"ntrips://me:s3cret@caster.test:{listener.getsockname()[1]}/BASE"
    library = str(Path(micrortk.__file__).parent.parent)
    source = CLIENT.replace("// 100000)", "// 1000000)") % (
        library, url, name_server.getsockname(), str(certificates / f"{trusted}.pem")
    )  # fmt: skip
    client = spawn(executable, "-c", source, stdout=subprocess.PIPE, text=True)
    query, sender = name_server.recvfrom(512)
    name_server.sendto(name_server_reply(query), sender)
    listener.settimeout(20)
    heard = b""
    with (
        contextlib.suppress(OSError),
        serving(certificates, served).wrap_socket(listener.accept()[0], True) as caster,
    ):
        heard = caster.recv(4096)
        caster.sendall(CHUNKED + chunks(b"AAAB" * 200 + b"C"))
        printed = [client.stdout.readline().strip() for _ in range(5)]
    if (served, trusted) == ("right", "root"):
        assert base64.b64encode(b"me:s3cret") in heard
        assert printed == ["connecting", "connected", "A", "B", "C"]
    else:
        assert heard == b""
        printed = [client.stdout.readline().strip() for _ in range(2)]
        assert printed == ["connecting", "the caster's certificate is not trusted"]


def test_tls_to_a_plain_caster_or_without_a_usable_certificate(listener, tmp_path):
    rig = Rig(listener)
    rig.client = NtripClient(rig.client.url.replace("ntrip:", "ntrips:"), int)
    assert b"GET" not in rig.accept()
    rig.fail_with(b"HTTP/1.1 400 Bad Request\r\n\r\n")
    assert rig.client.status == "no TLS connection: check the port"
    (tmp_path / "text.pem").write_text("0 is no certificate")
    for name in "absent.pem", "text.pem":
        with pytest.raises(ValueError, match="ntrip_certificate must name a file"):
            NtripClient(rig.client.url, int, None, str(tmp_path / name))


@pytest.fixture(scope="module")
def certificates(tmp_path_factory, program):
    return make_certificates(program("openssl"), tmp_path_factory.mktemp("certificates"))

"""`micrortk mounts`, against scripted casters and RTKLIB's str2str, all on loopback."""

import contextlib
import socket
import subprocess
import threading

import pytest
from pyproj import Geod

from certificates import make_certificates, serving
from micrortk_host.cli import main
from processes import eventually, running

TABLE = (
    b"CAS;caster.test;2101;Test;Nobody;0;CHE;47.0;8.0\r\n"
    b"STR;FAR;Gen\xe8ve;RTCM 3.2;1074(1);2;GPS+GLO;NET;CHE;46.20;6.14;0;0;F9P;none;B;N;0;\r\n"
    b"STR;NOWHERE;\x1b[2J;RTCM 3;;2;GPS;NET;;0.00;0.00;1;1;;none;N;N;0;\r\n"
    b"STR;NEAR;Z\xc3\xbcrich;RTCM 3.3;1077(1);2;GPS+GAL;NET;CHE;47,38;8,54;0;0;F9P;none;N;N;0;\r\n"
    b"STR;SHORT\r\nENDSOURCETABLE\r\n"
)
VERSION_1 = b"SOURCETABLE 200 OK\r\nContent-Type: text/plain\r\n\r\n" + TABLE
VERSION_2 = (
    b"HTTP/1.1 200 OK\r\nContent-Type: gnss/sourcetable\r\nTransfer-Encoding: chunked\r\n\r\n"
    b"9\r\n%s\r\n%x\r\n%s\r\n0\r\n\r\n" % (TABLE[:9], len(TABLE) - 9, TABLE[9:])
)


@contextlib.contextmanager
def caster(*replies, tls=None):
    """Yields its port. Each connection gets the next reply."""

    def serve():
        for reply in replies:
            with contextlib.suppress(OSError), server.accept()[0] as plain:
                connection = tls.wrap_socket(plain, True) if tls else plain
                if connection.recv(4096).startswith(b"GET / HTTP/1."):
                    connection.sendall(reply)
                connection.close()

    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(20)
        thread = threading.Thread(target=serve)
        thread.start()
        yield server.getsockname()[1]
        thread.join()


@pytest.mark.parametrize("replies", [[VERSION_1], [VERSION_2], [b"", VERSION_1]], ids=["1", "2", "only 1"])
def test_the_nearest_stream_comes_first(replies, capsys):
    with caster(*replies) as port:
        assert main(["mounts", f"ntrip://127.0.0.1:{port}/ANY", "--near", "47.0,", "8.0"]) == 0
    printed = capsys.readouterr()
    header, near, far, nowhere, short = (line.split() for line in printed.out.splitlines())
    assert header == ["mount", "km", "format", "systems", "needs", "place"]
    assert (near[0], near[2:], far[-3:]) == (
        "NEAR",
        ["RTCM", "3.3", "GPS+GAL", "-", "Zürich", "CHE"],
        ["login", "Genève", "CHE"],
    )
    assert float(far[1]) == pytest.approx(Geod(ellps="WGS84").inv(8, 47, 6.14, 46.2)[2] / 1000, rel=0.005)
    assert (nowhere[:2], nowhere[5], short[0]) == (["NOWHERE", "-"], "position", "SHORT")
    assert "\x1b" not in printed.out and not printed.err


def test_without_a_position_the_casters_order_stays_and_a_cut_list_is_told(capsys):
    with caster(VERSION_1[:-16]) as port:
        assert main(["mounts", f"127.0.0.1:{port}", "--count", "2"]) == 0
    printed = capsys.readouterr()
    assert [line.split()[0] for line in printed.out.splitlines()] == ["mount", "FAR", "NOWHERE"]
    assert "cut short" in printed.err


def test_tls(program, tmp_path, capsys):
    folder = make_certificates(program("openssl"), tmp_path)
    with caster(VERSION_2, VERSION_2, tls=serving(folder, "local")) as port:
        assert main(["mounts", f"ntrips://localhost:{port}", "--certificate", str(folder / "root.pem")]) == 0
        assert main(["mounts", f"ntrips://localhost:{port}"]) == 2
    printed = capsys.readouterr()
    assert "NEAR" in printed.out and "certificate is not trusted" in printed.err


def test_the_table_of_str2str(program, capsys):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    record = "Roof;RTCM3;;2;GPS;;CHE;47.38;8.54;0;0;;none;B;N;0;"
    with running(
        program("str2str"), "-out", f"ntripc://me:secret@:{port}/ROOF:{record}", stdin=subprocess.PIPE
    ):
        eventually(
            lambda: main(["mounts", f"127.0.0.1:{port}", "--near", "47.38", "8.54"]) == 0, "the caster"
        )
    assert capsys.readouterr().out.splitlines()[1].split() == [
        "ROOF",
        "0.0",
        "RTCM3",
        "GPS",
        "login",
        "Roof",
        "CHE",
    ]


@pytest.mark.parametrize(
    ("reply", "options", "message"),
    [
        (b"HTTP/1.1 401 No\r\n\r\n", "", "user name or password refused"),
        (b"HTTP/1.1 200 OK\r\nContent-Type: text/html\r\n\r\n", "", "web page"),
        (b"SOURCETABLE 200 OK\r\n\r\nENDSOURCETABLE\r\n", "", "lists no streams"),
        (None, "--near 147 8", "--near takes latitude and longitude"),
    ],
    ids=range(4),
)
def test_mistakes_are_one_line_without_the_password(reply, options, message, capsys):
    with caster(*filter(None, [reply])) as port:
        assert main(["mounts", f"ntrip://me:secret@127.0.0.1:{port}", *options.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line and "secret" not in line

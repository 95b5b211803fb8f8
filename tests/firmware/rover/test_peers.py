"""The whole loop between real programs, on loopback: gpsd reads our NMEA, and str2str is the caster."""

import contextlib
import io
import json
import socket
import subprocess
import time

from drive import drive, ggas
from loop_runs import play
from micrortk.rover.assembly import assemble, corrections
from micrortk.rover.settings import Settings
from micrortk.rover.streams import Queue
from processes import eventually, running


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def test_gpsd_reports_an_rtk_fix_at_the_right_place(program):
    _, nmea = play("profile = pico", drive().epochs())
    port = free_port()
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(30)
        source = f"tcp://127.0.0.1:{server.getsockname()[1]}"
        with (
            running(program("gpsd"), "-N", "-n", "-b", "-S", str(port), source),
            server.accept()[0] as feed,
            eventually(lambda: socket.create_connection(("127.0.0.1", port), 30), "gpsd") as client,
        ):
            client.sendall(b'?WATCH={"enable":true,"json":true}\n')
            reports = map(json.loads, client.makefile())
            next(report for report in reports if report["class"] == "WATCH")
            for line in nmea.splitlines(True):
                feed.sendall(line)
                time.sleep(0.001)
            wanted = "2024-06-05T03:05:01"  # The last second of the drive, in UTC.
            fix = next(each for each in reports if each["class"] == "TPV" and each.get("time", "") > wanted)
    hour, minute, second = map(float, fix["time"][11:-1].split(":"))
    assert (fix["mode"], fix["status"]) == (3, 3)  # Three dimensions, and RTK fixed.
    assert drive().error_m(hour * 3600 + minute * 60 + second, fix["lat"], fix["lon"], fix["altHAE"]) < 0.05
    assert fix["speed"] > 1


def test_corrections_from_a_caster_that_is_stopped_and_restarted(program):
    port, now_ms = free_port(), 0
    text = f"profile = pico\nbase_input = ntrip\nntrip_url = ntrip://me:secret@127.0.0.1:{port}/ROOF"
    settings, receiver, output = Settings(text.encode()), Queue(), io.BytesIO()
    base = corrections(settings, lambda: now_ms, None)
    rover = assemble(settings, int, receiver, base, [output])
    epochs = drive(30).epochs()

    def settled():
        while rover.step():
            pass
        return True

    def connected():
        nonlocal now_ms
        now_ms += 20
        return settled() and base.status == "connected"

    def drive_on(seconds, caster):
        for _, (rover_bytes, base_bytes) in zip(range(5 * seconds), epochs, strict=False):
            if caster and base_bytes:
                frames = rover.engine.base_decoder.frames
                caster.stdin.write(base_bytes)
                eventually(
                    lambda n=frames: settled() and rover.engine.base_decoder.frames > n + 1, "corrections"
                )
            receiver.write(rover_bytes)
            settled()
        return rover.status()

    command = program("str2str"), "-out", f"ntripc://me:secret@:{port}/ROOF"
    with contextlib.closing(base.client):
        with running(*command, stdin=subprocess.PIPE, bufsize=0) as caster:
            eventually(connected, "the caster")
            before = drive_on(18, caster)
        during = drive_on(6, None)
        with running(*command, stdin=subprocess.PIPE, bufsize=0) as caster:
            eventually(connected, "the caster's return")
            after = drive_on(6, caster)
    assert (before["fix"], after["fix"], after["faults"]) == ("fixed", "fixed", 0)
    assert max(before["age_s"], after["age_s"]) < 1.1 < 6 < during["age_s"]
    assert during["base"] != "connected"
    assert "secret" not in repr((before, during, after))
    assert len(ggas(output.getvalue())) == 150
    assert max(drive(30).fixed_errors_m(output.getvalue())) < 0.1

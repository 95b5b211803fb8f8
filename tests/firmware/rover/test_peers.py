"""The whole loop between real programs, on loopback: gpsd reads our output, and str2str is the caster."""

import contextlib
import io
import json
import socket
import subprocess
import time

import numpy as np
import pytest
from pyproj import Transformer
from pyubx2 import ERR_RAISE, UBXReader

from drive import LEAP_S, drive, ggas
from loop_runs import play
from micrortk.gnss.solution import FIXED
from micrortk.rover import status
from micrortk.rover.assembly import assemble, corrections
from micrortk.rover.settings import Settings
from micrortk.rover.streams.queue import Queue
from processes import eventually, running

FLIGHT_S, FLOWN_EPOCHS = 17, 25
TO_GEODETIC = Transformer.from_crs("EPSG:4978", "EPSG:4979")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def read_by_gpsd(gpsd, pieces, wanted):
    """Its reports, up to the first whose time is past `wanted`."""
    port, found = free_port(), []
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(30)
        source = f"tcp://127.0.0.1:{server.getsockname()[1]}"
        with (
            running(gpsd, "-N", "-n", "-b", "-S", str(port), source),
            server.accept()[0] as feed,
            eventually(lambda: socket.create_connection(("127.0.0.1", port), 30), "gpsd") as client,
        ):
            client.sendall(b'?WATCH={"enable":true,"json":true}\n')
            reports = map(json.loads, client.makefile())
            next(report for report in reports if report["class"] == "WATCH")
            for piece in pieces:
                feed.sendall(piece)
                time.sleep(0.001)
            for report in reports:
                if report["class"] == "TPV" and "time" in report:
                    found.append(report)
                    if report["time"] > wanted:
                        return found
    raise AssertionError("gpsd ended")


def test_gpsd_reports_an_rtk_fix_at_the_right_place(program):
    _, nmea = play("profile = pico", drive().epochs())
    # The last second of the drive, in UTC.
    fix = read_by_gpsd(program("gpsd"), nmea.splitlines(True), "2024-06-05T03:05:01")[-1]
    hour, minute, second = map(float, fix["time"][11:-1].split(":"))
    assert (fix["mode"], fix["status"]) == (3, 3)  # Three dimensions, and RTK fixed.
    assert drive().error_m(hour * 3600 + minute * 60 + second, fix["lat"], fix["lon"], fix["altHAE"]) < 0.05
    assert fix["speed"] > 1


@pytest.fixture(scope="module")
def flight():
    """The UBX frames of a flight, and by time of the week what its solutions hold, worked out by pyproj."""
    settings, receiver, base, output, solutions = (
        Settings(b"output = ubx"),
        Queue(),
        Queue(),
        io.BytesIO(),
        [],
    )
    rover = assemble(settings, int, receiver, base, [output])
    rover.outputs = [*rover.outputs, solutions.append]
    for rover_bytes, base_bytes in drive(FLIGHT_S, path="fly").epochs():
        for stream, data in (base, base_bytes), (receiver, rover_bytes):
            stream.write(data)
            while rover.step():
                pass
    expected = {}
    for solution in solutions[-FLOWN_EPOCHS:]:
        assert solution.quality == FIXED
        latitude, longitude, height_m = TO_GEODETIC.transform(*np.divide(solution.position_um, 1e6))
        phi, lam = np.radians([latitude, longitude])
        east = np.array([-np.sin(lam), np.cos(lam), 0])
        down = -np.array([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)])
        axes = np.array([np.cross(east, down), east, down])
        xx, yy, zz, xy, yz, zx = solution.covariance_m2
        variances = np.diag(axes @ [[xx, xy, zx], [xy, yy, yz], [zx, yz, zz]] @ axes.T)
        speed_variance = sum(solution.velocity_covariance_m2ps2[:3])
        sigmas = np.sqrt([variances[:2].sum(), variances[2], speed_variance])
        week_ms = round(solution.time_ns % (604800 * 10**9) / 1e6)
        expected[week_ms] = (latitude, longitude), height_m, axes @ solution.velocity_mps, sigmas
    assert min(velocity[2] for _, _, velocity, _ in expected.values()) < -1  # It climbs.
    return list(UBXReader(io.BytesIO(output.getvalue()), quitonerror=ERR_RAISE)), expected


def test_pyubx2_reads_the_solutions_of_a_flight(flight):
    frames, expected = flight
    sent = {(message.identity, message.iTOW): message for _, message in frames}
    for week_ms, (angles, height_m, velocity_mps, sigmas) in expected.items():
        pvt, fine = sent["NAV-PVT", week_ms], sent["NAV-HPPOSLLH", week_ms]
        assert (fine.lat, fine.lon) == pytest.approx(angles, abs=2e-9)
        assert fine.height / 1000 == pytest.approx(height_m, abs=2e-4)
        assert np.divide([pvt.velN, pvt.velE, pvt.velD], 1000) == pytest.approx(velocity_mps, abs=6e-4)
        assert np.divide([pvt.hAcc, pvt.vAcc, pvt.sAcc], 1000) == pytest.approx(sigmas, abs=6e-4)


def test_gpsd_reads_the_solutions_of_a_flight(flight, program):
    frames, expected = flight
    last = f"2024-06-05T03:{(4 * 60 + 41 + FLIGHT_S) // 60:02}:{(41 + FLIGHT_S) % 60:02}"
    for fix in read_by_gpsd(program("gpsd"), [raw for raw, _ in frames], last)[-FLOWN_EPOCHS:]:
        hour, minute, second = map(float, fix["time"][11:-1].split(":"))
        week_ms = round(1000 * (3 * 86400 + hour * 3600 + minute * 60 + second + LEAP_S))
        angles, height_m, velocity_mps, sigmas = expected[week_ms]
        assert fix["mode"] == 3
        # To half the last digit of NAV-PVT and NAV-VELNED. gpsd reports again after NAV-HPPOSLLH.
        assert (fix["lat"], fix["lon"]) == pytest.approx(angles, abs=5.1e-8)
        assert fix["altHAE"] == pytest.approx(height_m, abs=6e-4)
        assert [fix["velN"], fix["velE"], fix["velD"]] == pytest.approx(velocity_mps, abs=6e-3)
        assert [fix["eph"], fix["epv"]] == pytest.approx(sigmas[:2], abs=6e-4)
        assert fix["eps"] == pytest.approx(sigmas[2], abs=5.6e-3)  # It prints two decimals.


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
        now_ms += 100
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
        return status.gather(rover)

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

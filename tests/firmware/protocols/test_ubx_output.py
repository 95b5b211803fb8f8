"""The solution as UBX, and the answers to an autopilot's commands, with pyubx2 at the other end."""

import io
import random

import pytest
from pyubx2 import ERR_RAISE, GET, POLL, SET, UBXMessage, UBXReader

from micrortk.gnss import solution as qualities
from micrortk.gnss.geodesy import Place
from micrortk.gnss.solution import Solution
from micrortk.models.earth.geoid import separation_mm
from micrortk.protocols.ubx.responder import Responder
from micrortk.protocols.ubx.solution import messages
from micrortk.rover.streams.queue import Queue
from solution_samples import NOON_NS, as_source, sample


def read(data):
    return [message for _, message in UBXReader(io.BytesIO(data), quitonerror=ERR_RAISE)]


def parsed(solution, *options):
    return {each.identity[4:]: each for each in read(b"".join(messages(solution, *options)))}


def with_baseline(**attributes):
    solution = sample(**{"attitude_deg": (306.87, -11.31, 0.25, 0.5)} | attributes)
    solution.baseline_m = Place(solution.position_um).from_enu((-0.8, 0.6, -0.2))
    return solution


def test_pyubx2_reads_every_field():
    sent = parsed(sample(47.285239549, -8.565253751, 547.6004, NOON_NS + 200001234))
    assert list(sent) == ["DOP", "VELNED", "PVT", "HPPOSLLH", "TIMEGPS"]
    dop, motion, pvt, fine, time = sent.values()
    assert {each.iTOW for each in sent.values()} == {(4 * 86400 + 12 * 3600 + 18) * 1000 + 200}
    assert (time.week, time.fTOW, time.leapS, time.weekValid) == (2303, 1234, 18, 1)
    assert (dop.gDOP, dop.pDOP, dop.hDOP, dop.vDOP, dop.tDOP, pvt.pDOP) == (2.1, 1.8, 0.9, 1.56, 1.08, 1.8)
    assert (pvt.year, pvt.month, pvt.day, pvt.hour, pvt.min, pvt.second) == (2024, 2, 29, 12, 0, 0)
    assert (pvt.nano, pvt.validDate, pvt.fullyResolved, pvt.numSV) == (200001234, 1, 1, 8)
    assert (pvt.lat, pvt.lon, pvt.height, pvt.invalidLlh) == (47.2852395, -8.5652538, 547600, 0)
    assert pvt.height - pvt.hMSL == separation_mm(47285239549, -8565253751)
    assert (pvt.velN, pvt.velE, pvt.velD, pvt.gSpeed, pvt.sAcc) == (4000, 3000, -1000, 5000, 30)
    assert (pvt.headMot, pvt.headAcc) == pytest.approx((36.87, 0.344), abs=1e-3)
    assert (motion.velN, motion.velE, motion.velD, motion.speed, motion.sAcc) == (400, 300, -100, 510, 3)
    assert (pvt.hAcc, pvt.vAcc, fine.hAcc, fine.vAcc) == pytest.approx((41, 50, 41.2, 50))
    assert (fine.lat, fine.lon) == pytest.approx((47.285239549, -8.565253751), abs=1.1e-9)
    assert (fine.height, fine.hMSL) == pytest.approx((547600.4, pvt.hMSL + 0.4), abs=0.11)


def test_the_flags_of_each_quality():
    names = "NONE", "SINGLE", "SBAS", "DGPS", "FLOAT", "PPP", "FIXED"
    sent = [parsed(sample(quality=getattr(qualities, name)))["PVT"] for name in names]
    flags = [f"{each.fixType}{each.gnssFixOk}{each.diffSoln}{each.carrSoln}" for each in sent]
    assert flags == ["0000", "3100", "3110", "3110", "3111", "3111", "3112"]


def test_the_age_of_the_corrections():
    ages_s = None, -0.1, 0.8, 1.0, 4.9, 20.0, 500.0
    assert [parsed(sample(age_s=age_s))["PVT"].lastCorrectionAge for age_s in ages_s] == [
        0,
        1,
        1,
        2,
        3,
        7,
        12,
    ]


def test_what_is_unknown_is_marked():
    _, pvt, time = parsed(Solution(0)).values()
    assert (time.weekValid, pvt.validDate, pvt.validTime, pvt.gnssFixOk, pvt.invalidLlh) == (0, 0, 0, 0, 1)
    pvt = parsed(sample(velocity_mps=None, covariance_m2=(1e30,) * 3 + (0,) * 3, dop=None))["PVT"]
    assert (pvt.velD, pvt.sAcc, pvt.headAcc, pvt.vAcc, pvt.pDOP) == (0, 999000, 180, 10**8, 99.99)


def test_a_moving_base_gives_the_baseline_and_only_with_an_attitude_the_heading():
    sent = parsed(with_baseline())
    assert list(sent)[1:4] == ["RELPOSNED", "VELNED", "PVT"]
    vector = sent["RELPOSNED"]
    lengths_cm = vector.relPosN, vector.relPosE, vector.relPosD, vector.relPosLength
    assert lengths_cm == pytest.approx((60, -80, 20, 101.98))
    assert (vector.relPosHeading, vector.accHeading) == pytest.approx((306.87, 0.25))
    assert (vector.relPosValid, vector.carrSoln, vector.isMoving, vector.relPosHeadingValid) == (1, 2, 1, 1)
    vector = parsed(with_baseline(attitude_deg=None, quality=qualities.FLOAT))["RELPOSNED"]
    assert (vector.carrSoln, vector.relPosHeadingValid) == (1, 0)


def test_micropython_writes_the_same(micropython):
    solution = with_baseline(latitude=-33.123456789, longitude=151.987654321, height=8848.123)
    source = "from micrortk.protocols.ubx.solution import messages\nprint(b''.join(messages(solution)))"
    theirs = read(eval(micropython.run(as_source(solution) + source)))
    for ours, other in zip(parsed(solution).values(), theirs, strict=True):
        for name, value in vars(ours).items():
            if name[0] != "_":
                assert getattr(other, name) == pytest.approx(value, abs=1e-3 if "ead" in name else 2e-9), name


class Autopilot:
    """The port, as the rover sees it."""

    def __init__(self):
        self.baud, self.now_ms, self.answers, self.sent = 115200, 0, b"", Queue()
        self.readinto = self.sent.readinto
        self.responder = Responder(self, lambda: self.now_ms, 5)

    def set_baud(self, baud):
        self.baud = baud

    def write(self, data):
        self.answers += data
        return len(data)

    def send(self, data):
        """Returns what passes as corrections."""
        self.sent.write(data)
        buffer, passed = memoryview(bytearray(256)), b""
        for _ in range(len(data) // 256 + 4):
            passed += buffer[: self.responder.readinto(buffer)]
        return passed

    def ask(self, message):
        self.answers = b""
        assert self.send(message.serialize()) == b""
        return read(self.answers)


def test_it_gives_its_own_name():
    (version,) = Autopilot().ask(UBXMessage("MON", "MON-VER", POLL))
    assert version.swVersion.rstrip(b"\0") == version.hwVersion.rstrip(b"\0") == b"micrortk"


def test_polls_read_back_the_port_the_true_rate_and_what_was_set():
    autopilot = Autopilot()
    port, ack = autopilot.ask(UBXMessage("CFG", "CFG-PRT", POLL, payload=b""))
    assert (port.portID, port.baudRate, ack.identity, ack.msgID) == (1, 115200, "ACK-ACK", 0)
    autopilot.ask(UBXMessage("CFG", "CFG-RATE", SET, measRate=100, navRate=1))
    assert autopilot.ask(UBXMessage("CFG", "CFG-RATE", POLL))[0].measRate == 200
    poll = UBXMessage("CFG", "CFG-MSG", POLL, msgClass=10, msgID=9)
    assert autopilot.ask(poll)[0].rateUART1 == 0
    autopilot.ask(UBXMessage("CFG", "CFG-MSG", SET, payload=bytes((10, 9, 5))))
    assert autopilot.ask(poll)[0].rateUART1 == 5
    for name in "CFG-NAV5", "CFG-GNSS", "CFG-SBAS":
        assert [each.identity for each in autopilot.ask(UBXMessage("CFG", name, POLL))] == ["ACK-ACK"]


def test_a_driver_gets_velned_only_if_it_asks():
    autopilot = Autopilot()

    def has_velned():
        autopilot.answers = b""
        assert all(autopilot.responder.write(frame) == len(frame) for frame in messages(sample()))
        return "NAV-VELNED" in [each.identity for each in read(autopilot.answers)]

    assert has_velned()
    autopilot.ask(UBXMessage("CFG", "CFG-PRT", POLL, payload=b""))
    assert not has_velned()
    autopilot.ask(UBXMessage("CFG", "CFG-MSG", SET, payload=bytes((1, 0x12, 1))))
    assert has_velned()


def test_it_follows_a_baud_rate_that_can_carry_the_output():
    autopilot = Autopilot()
    for asked, verdict in (460800, "ACK-ACK"), (9600, "ACK-NAK"):
        (answer,) = autopilot.ask(UBXMessage.config_set(1, 0, [("CFG_UART1_BAUDRATE", asked)]))
        assert (answer.identity, autopilot.baud) == (verdict, 460800)
    autopilot.ask(UBXMessage("CFG", "CFG-PRT", SET, portID=1, baudRate=57600))
    assert autopilot.baud == 57600


def test_commands_are_taken_out_of_the_corrections_at_any_split():
    chance = random.Random(1)
    command = UBXMessage.config_set(1, 0, [("CFG_RATE_MEAS", 100)] * 60).serialize()
    damaged, raw = command[:-1] + b"?", UBXMessage("RXM", "RXM-RAWX", GET, numMeas=2).serialize()
    parts = [chance.randbytes(300) + end for end in (b"\xb5", damaged, raw, b"\xb5\x62\x06", b"\xb5")]
    data = command.join(parts)
    for size in 1, 2, 7, 100, 256, 5000:
        autopilot = Autopilot()
        passed = b"".join(autopilot.send(data[at : at + size]) for at in range(0, len(data), size))
        autopilot.now_ms += 50
        assert passed + autopilot.send(b"") == b"".join(parts)
        assert [each.identity for each in read(autopilot.answers)] == ["ACK-ACK"] * 4

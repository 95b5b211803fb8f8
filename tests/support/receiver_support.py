"""What the UBX and NovAtel tests share: frames made without our code, and ways to compare records."""

import struct
import subprocess

import pyubx2

from micrortk.gnss.signals import SYSTEM_LETTERS, satellite_id, satellite_name
from micrortk.gnss.time import SECOND_NS, WEEK_S
from micrortk.protocols.context import Context
from micrortk.protocols.stream import NOVATEL, RTCM, UBX, Decoder
from micrortk_host.formats.inputs import read_records

WEEK = 2317
OF_WEEK_S = 270300
START_NS = (WEEK * WEEK_S + OF_WEEK_S) * SECOND_NS
OBSERVATION_FIELDS = (
    "satellite", "signal", "carrier_hz", "code_um", "phase_um",
    "range_rate_mps", "strength_dbhz", "flags", "phase_sigma_um",
)  # fmt: skip

# Prints a digest of everything in log.bin that is an integer. Runs on CPython and on MicroPython.
DIGEST_SCRIPT = """
from micrortk.protocols.context import Context
from micrortk.protocols.stream import Decoder

def digest(path):
    decoder = Decoder(Context(), "GRECJS", True, 16384)
    total = count = 0
    with open(path, "rb") as log:
        while True:
            data = log.read(777)
            for record in decoder.feed(data) if data else decoder.flush():
                values = [getattr(record, name, 0) for name in ("time_ns", "issue", "healthy", "count")]
                if hasattr(record, "elements"):
                    values += record.elements()
                if hasattr(record, "group_delays_ps"):
                    values += record.group_delays_ps() + (record.accuracy_cm(),)
                for one in getattr(record, "observations", ()):
                    values += one.satellite, one.carrier_hz, one.code_um or 0, one.phase_um or 0, one.flags
                for value in values:
                    total = (total * 31 + value) % 2305843009213693951
                count += 1
            if not data:
                return "%d %d %d %d" % (count, total, decoder.frames, decoder.bad_frames)
"""


def digest_here(path):
    names = {}
    exec(DIGEST_SCRIPT, names)
    return names["digest"](path)


def digest_on(interpreter, log):
    return interpreter.run(DIGEST_SCRIPT + "print(digest('log.bin'))", files={"log.bin": log}).strip()


def satellite(name):
    return satellite_id(SYSTEM_LETTERS.index(name[0]), int(name[1:]))


def wanting(*names):
    """For `Decoder.wanted`."""
    return bytearray(one in map(satellite, names) for one in range(64 * len(SYSTEM_LETTERS)))


def new_decoder(time_ns=None, systems="GRECJS", **options):
    return Decoder(Context(time_ns), systems, **options)


def decode(data, decoder=None, piece=1 << 30):
    decoder = decoder or new_decoder()
    data = data if isinstance(data, bytes) else b"".join(data)
    records = [record for at in range(0, len(data), piece) for record in decoder.feed(data[at : at + piece])]
    return records + list(decoder.flush())


def only(kind, records):
    """By the end of the class's name, which also holds for the 32-bit copy of the core."""
    return [record for record in records if type(record).__name__.endswith(kind)]


def by_signal(epoch):
    return {f"{satellite_name(one.satellite)} {one.signal}": one for one in epoch.observations}


def summary(record):
    """Everything in a record, in a form that compares."""
    if hasattr(record, "observations"):
        return record.time_ns, [
            [getattr(one, name) for name in OBSERVATION_FIELDS] for one in record.observations
        ]
    return vars(record)


class _Frames:
    def decode(self, frame):
        return [bytes(frame)]

    def flush(self):
        return []


def framer(**options):
    """A decoder whose records are the frames themselves."""
    decoder = new_decoder(**options)
    decoder._decoders = dict.fromkeys((UBX, RTCM, NOVATEL), _Frames())
    return decoder


def ubx(message, payload):
    body = struct.pack(">H", message) + struct.pack("<H", len(payload)) + payload
    return b"\xb5\x62" + body + pyubx2.calc_checksum(body)


def signal(
    gnss=0,
    number=5,
    signal_id=0,
    *,
    slot=0,
    code_m=21234567.891,
    cycles=111588123.456,
    doppler_hz=-1234.5,
    lock_ms=64500,
    sigma=2,
    status=7,
):
    """One block of RAWX."""
    fields = (code_m, cycles, doppler_hz, gnss, number, signal_id, slot, lock_ms, 44, 3, sigma, 5, status)
    return struct.pack("<ddf4BH5Bx", *fields)


def rawx(elapsed_s, *signals, week=WEEK, leap_s=18, status=1, version=1):
    head = struct.pack("<dHbBBB2x", OF_WEEK_S + elapsed_s, week, leap_s, len(signals), status, version)
    return ubx(0x0215, head + b"".join(signals))


def novatel_crc(data):
    """Bit by bit, as the manual describes it."""
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xEDB88320 if crc & 1 else 0)
    return crc


def novatel(message, body, elapsed_s=0, *, kind=0, time_status=180, week=WEEK):
    of_week_ms = round((OF_WEEK_S + elapsed_s) * 1000)
    head = struct.pack("<BHBBHHBBHI8x", 28, message, kind, 32, len(body), 0, 0, time_status, week, of_week_ms)
    data = b"\xaa\x44\x12" + head + body
    return data + struct.pack("<I", novatel_crc(data))


def resealed(frame):
    """A changed UBX or NovAtel frame with its checksum put right."""
    if frame[0] == UBX:
        return bytes(frame[:-2]) + pyubx2.calc_checksum(bytes(frame[2:-2]))
    return bytes(frame[:-4]) + struct.pack("<I", novatel_crc(frame[:-4]))


def mutated(frame, chance):
    """With a good checksum, and a few bytes or doubles that make no sense."""
    frame = bytearray(frame)
    start = 6 if frame[0] == UBX else 10
    for _ in range(chance.randint(1, 4)):
        absurd = struct.pack(
            "<d", chance.choice((0.0, -1.0, 1e300, -1e11, 1e11, 1e-300, float("inf"), float("nan")))
        )
        patch = chance.choice((absurd, chance.randbytes(1), b"\xff", b"\0"))
        at = chance.randrange(start, len(frame) - 2)
        at -= (at - (6 if frame[0] == UBX else 0)) % 4 if patch is absurd else 0
        frame[at : at + len(patch)] = patch[: len(frame) - at]
    return resealed(frame)


def assert_sane(records):
    """What the engine may rely on, whatever the bytes were."""
    for epoch in only("Epoch", records):
        assert 0 < epoch.time_ns < 8193 * WEEK_S * SECOND_NS
        satellites = [one.satellite for one in epoch.observations]
        assert satellites == sorted(satellites, key=satellites.index)
        for one in epoch.observations:
            assert one.satellite & 63 > 0 and one.satellite >> 6 < 6 and 1.1e9 < one.carrier_hz < 1.7e9
            assert one.code_um is None or 0 < one.code_um < 2**60
            assert one.phase_um is None or abs(one.phase_um) < 2**60
            assert one.range_rate_mps is None or abs(one.range_rate_mps) < 3e5
            assert one.flags in range(4)
    for ephemeris in only("KeplerEphemeris", records):
        assert 4900 <= ephemeris.elements()[0] >> 19 < 6700 and ephemeris.elements()[1] >= 0
    for ephemeris in only("GlonassEphemeris", records):
        assert -7 <= ephemeris.channel <= 6
    for parameters in only("KlobucharParameters", records):
        assert all(abs(term) < 1e7 for term in parameters.alpha + parameters.beta)
    assert all(0 <= leap.count < 64 for leap in only("LeapSeconds", records))


def converted(convbin, folder, log):
    """The records of the RINEX files that RTKLIB's convbin makes of a log."""
    (folder / "log").write_bytes(log)
    outputs = [folder / "converted.obs", folder / "converted.nav"]
    options = ["-r", "ubx" if log[0] == UBX else "nov", "-v", "3.04", "-od", "-os", "-oi", "-f", "6"]
    subprocess.run(
        [convbin, *options, "-o", outputs[0], "-n", outputs[1], folder / "log"],
        capture_output=True,
        check=False,
    )
    return [record for path in outputs if path.exists() for record in read_records(path)]

"""What the RTCM tests share: made-up epochs, and the readings of pyrtcm and convbin."""

import io
import random
import subprocess

import pyrtcm

from micrortk.gnss.observations import Epoch, Observation, Station
from micrortk.gnss.signals import SYSTEM_LETTERS, frequency_hz, satellite_id, satellite_name
from micrortk.gnss.time import SECOND_NS, from_calendar, to_calendar
from micrortk.protocols.context import Context
from micrortk.protocols.stream import Decoder

START_NS = from_calendar(2024, 5, 15, 10)
LIGHT_MS_M = 299792.458
CHANNELS = {"R03": 5, "R10": -7}
SKY = {
    "G05": "1C 2W 5Q",
    "G32": "1C 2L",
    "R03": "1C 2C",
    "R10": "1C",
    "E11": "1C 7Q",
    "C08": "2I 6I",
    "C63": "5P 1P",
    "J02": "1C",
    "S23": "1C",
}


def satellite(name):
    return satellite_id(SYSTEM_LETTERS.index(name[0]), int(name[1:]))


def made_epoch(elapsed_s=0, sky=SKY, start_ns=START_NS, slipped=()):
    """Ranges that change steadily, with phases a few metres from their codes."""
    observations = []
    for name, signals in sky.items():
        chance = random.Random(name)
        rate_mps = chance.uniform(-700, 700)
        range_um = chance.randrange(20 * 10**12, 40 * 10**12) + round(rate_mps * elapsed_s * 1e6)
        for signal in signals.split():
            code_um, phase_um = (range_um + chance.randrange(-(10**7), 10**7) for _ in range(2))
            carrier_hz = frequency_hz(satellite(name) >> 6, signal, CHANNELS.get(name))
            strength, flags = chance.randrange(25, 55), int(name in slipped)
            observations.append(
                Observation(satellite(name), signal, carrier_hz, code_um, phase_um, rate_mps, strength, flags)
            )
    return Epoch(start_ns + round(elapsed_s * SECOND_NS), observations, Station())


def new_decoder(time_ns=START_NS, systems="GRECJS", channels=()):
    decoder = Decoder(Context(time_ns), systems)
    decoder.context.glonass_channels.update({satellite(name): CHANNELS[name] for name in channels})
    return decoder


def decode(data, decoder=None):
    decoder = decoder or new_decoder()
    return [*decoder.feed(data if isinstance(data, bytes) else b"".join(data)), *decoder.flush()]


def epochs_of(records):
    return [record for record in records if hasattr(record, "observations")]


def by_signal(epoch):
    return {(satellite_name(item.satellite), item.signal): item for item in epoch.observations}


def summary(record):
    """Everything in a record, in a form that compares."""
    if hasattr(record, "observations"):
        return record.time_ns, record.station.identifier, [vars(item) for item in record.observations]
    return vars(record)


def framed(payload):
    head = b"\xd3" + len(payload).to_bytes(2, "big") + payload
    return head + pyrtcm.calc_crc24q(head).to_bytes(3, "big")


def packed(*fields):
    """A frame of (width, value) fields, made without our encoder."""
    bits = "".join(format(value % (1 << width), f"0{width}b") for width, value in fields)
    bits += "0" * (-len(bits) % 8)
    return framed(int(bits, 2).to_bytes(len(bits) // 8, "big"))


def patched(frame, offset, width, value):
    """With one field of the payload changed, and a good checksum."""
    payload = frame[3:-3]
    shift = 8 * len(payload) - offset - width
    bits = int.from_bytes(payload) & ~((1 << width) - 1 << shift) | value % (1 << width) << shift
    return framed(bits.to_bytes(len(payload)))


def pyrtcm_messages(data):
    """Pairs of a frame and pyrtcm's reading of it."""
    reader = pyrtcm.RTCMReader(io.BytesIO(data), quitonerror=pyrtcm.ERR_IGNORE)
    return [(frame, message) for frame, message in reader if message]


def pyrtcm_cells(message):
    """By satellite and signal: code and phase in metres, range rate, strength and the half-cycle bit."""
    kind = int(message.identity)
    letter = "GRESJC"[kind // 10 - 107]
    fields = ("DF405", "DF406", "DF408") if kind % 10 > 5 else ("DF400", "DF401", "DF403")
    # From the masks, as pyrtcm has no names for GLONASS satellites above 24.
    numbers = [number for number in range(1, 65) if message.DF394 >> (64 - number) & 1]
    cell_mask = format(message.DF396, f"0{message.NSat * message.NSig}b") if message.NCell else ""
    rows = [place // message.NSig for place, bit in enumerate(cell_mask) if bit == "1"]
    cells = {}
    for index, row in enumerate(rows, 1):
        code_ms, phase_ms, strength, rate, half, signal = (
            getattr(message, f"{name}_{index:02}", None) for name in (*fields, "DF404", "DF420", "CELLSIG")
        )
        whole_ms, part_ms, rough_rate = (
            getattr(message, f"{name}_{row + 1:02}", None) for name in ("DF397", "DF398", "DF399")
        )
        code_m, phase_m = (
            None if fine_ms <= -limit_ms * (1 - 1e-9) else (whole_ms + part_ms + fine_ms) * LIGHT_MS_M
            for fine_ms, limit_ms in ((code_ms, 2**-10), (phase_ms, 2**-8))
        )
        rate = None if rate is None or rough_rate == -8192 or rate < -1.63835 else rough_rate + rate
        if whole_ms != 255 and (code_m or phase_m):
            number = numbers[row] + (19 if letter == "S" else 0)
            cells[f"{letter}{number:02}", signal] = code_m, phase_m, rate, strength, half
    return cells


def run_convbin(convbin, data, time_ns, folder):
    """The paths of the RINEX observations and navigation that it makes."""
    log, observations, navigation = folder / "in.rtcm3", folder / "out.obs", folder / "out.nav"
    log.write_bytes(data)
    year, month, day, hour, *_ = to_calendar(time_ns)
    options = [
        "-r",
        "rtcm3",
        "-tr",
        f"{year}/{month}/{day}",
        f"{hour}:0:0",
        "-v",
        "3.04",
        "-od",
        "-os",
        "-f",
        "6",
    ]
    subprocess.run(
        [convbin, *options, "-o", observations, "-n", navigation, log], check=True, capture_output=True
    )
    return observations, navigation


def rinex_values(path):
    """By time in milliseconds, then by satellite, signal and C, L, D or S."""
    header, _, body = path.read_text(encoding="latin-1").partition("END OF HEADER")
    types, values, letter = {}, {}, ""
    for line in header.splitlines():
        if "OBS TYPES" in line:
            letter = line[0].strip() or letter
            types.setdefault(letter, []).extend(line[7:60].split())
    epoch = {}
    for line in body.splitlines()[1:]:
        if line[:1] == ">" and line[31] == "0":
            *date, second = line[1:29].split()
            time_ms = from_calendar(*map(int, date)) // 10**6 + round(float(second) * 1000)
            epoch = values.setdefault(time_ms, {})
        elif line[:1] in types and line[1:3].isdigit():
            for index, name in enumerate(types[line[0]]):
                if field := line[3 + 16 * index : 17 + 16 * index].strip():
                    epoch[line[:3], name[1:], name[0]] = float(field)
    return values


def assert_same_as_rinex(epoch, values):
    """To 1 mm, 0.001 cycle and 0.002 Hz. Returns the keys of the values that the epoch lacks."""
    ours, lacking = by_signal(epoch), []
    for (name, signal, kind), expected in values.items():
        item = ours.get((name, signal))
        if item is None:
            lacking.append((name, signal, kind))
            continue
        cycles_per_m = item.carrier_hz / 299792458
        found, scale, tolerance = {
            "C": (item.code_um, 1e-6, 0.001),
            "L": (item.phase_um, 1e-6 * cycles_per_m, 0.001),
            "D": (item.range_rate_mps, -cycles_per_m, 0.002),
            "S": (item.strength_dbhz, 1, 0.5),
        }[kind]
        if found is None:
            lacking.append((name, signal, kind))
        else:
            assert abs(found * scale - expected) <= tolerance, (epoch.time_ns, name, signal, kind)
    return lacking

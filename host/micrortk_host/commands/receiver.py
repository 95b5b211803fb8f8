"""`micrortk receiver`: finds, names and sets up a receiver, and says whether it gives raw phase."""

import argparse
import contextlib
import io
import re
import time
from collections import Counter
from dataclasses import dataclass, field

from pyubx2 import ERR_IGNORE, POLL, UBX_PROTOCOL, UBXMessage, UBXReader

from micrortk.gnss.signals import SYSTEM_LETTERS, system_of
from micrortk.gnss.time import from_calendar
from micrortk.protocols.context import Context
from micrortk.protocols.stream import Decoder
from micrortk.rover.receivers.managed import ManagedReceiver
from micrortk.rover.receivers.setup import BAUD_RATES
from micrortk.rover.settings import Settings
from micrortk_host.board import live
from micrortk_host.board.serial_ports import SerialPort, clock_ms, is_ublox_usb
from micrortk_host.errors import UserError, printable

_LISTEN_S = 1.5  # Every receiver says something once a second.
_POLL_S = 0.01
_VERSION_REQUESTS = UBXMessage("MON", "MON-VER", POLL).serialize() + b"$PQTMVERNO*58\r\nVERSION\r\n"
_TEXT_VERSIONS = {
    "lc29h": re.compile(rb"\$PQTMVERNO,(LC29H\w*),([\d/]*)[^*]*\*"),
    "um980": re.compile(rb'#VERSION[^;]*;"?(\w+)"?,"?([\w.]*)"?,'),
}


@dataclass
class _Heard:
    """What one stretch of a receiver's output holds."""

    make: str = ""  # As the setting `receiver` names it, if it can be set up.
    version: list[str] = field(default_factory=list)
    frames: int = 0
    sentences: int = 0
    sends_rawx: bool = False
    phases: Counter[str] = field(default_factory=Counter)  # By system and signal, in the fullest epoch.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("port", metavar="PORT", help="the receiver's serial port")
    parser.add_argument("--baud", default="", help="the baud rate to set it to (default: 230400)")
    parser.add_argument(
        "--rate", default="", metavar="HZ", help="the epochs a second to set it to (default: 5)"
    )
    parser.add_argument(
        "--receiver-port", choices=("uart1", "uart2", "usb"), help="the receiver's own port that is connected"
    )
    parser.add_argument("--no-configure", action="store_true", help="change nothing")


def run(arguments: argparse.Namespace) -> int:
    connector = arguments.receiver_port or ("usb" if is_ublox_usb(arguments.port) else "uart1")
    flags = {"receiver_baud": arguments.baud, "rate_hz": arguments.rate, "receiver_port": connector}
    settings = live.read_settings(None, {"output_port": "usb"}, flags)
    with contextlib.closing(SerialPort(arguments.port, settings.receiver_baud)) as port:
        baud, heard = _search(port, settings.receiver_baud)
        print(f"baud rate: {baud}")
        print(
            f"receiver:  {', '.join(heard.version) or 'not one that can be set up, or its RX is not wired'}"
        )
        print(f"setting:   receiver = {heard.make or 'other'}")
        if heard.version and not arguments.no_configure:
            settings = live.read_settings(None, {"output_port": "usb"}, flags | {"receiver": heard.make})
            print(f"set-up:    {_configure(port, baud, settings)}")
        if heard.version or heard.frames:
            heard = _listen(port, stop_at_version=False)
    print(f"raw phase: {_verdict(heard)}")
    return 0 if heard.phases or heard.sends_rawx else 1


def _search(port: SerialPort, likely_baud: int) -> tuple[int, _Heard]:
    for baud in dict.fromkeys((likely_baud, *BAUD_RATES)):
        port.set_baud(baud)
        port.write(_VERSION_REQUESTS)
        heard = _listen(port, stop_at_version=True)
        if heard.frames or heard.sentences or heard.version:
            return baud, heard
    raise UserError(
        f"{port.name}: no receiver is heard at any baud rate; check its power, and that TX goes to RX"
    )


def _configure(port: SerialPort, found_baud: int, settings: Settings) -> str:
    receiver = ManagedReceiver(port, clock_ms, settings, found_baud)
    chunk = memoryview(bytearray(4096))
    while receiver.arriving_hz is None:
        if not receiver.readinto(chunk):
            time.sleep(_POLL_S)
    return receiver.status


def _listen(port: SerialPort, stop_at_version: bool) -> _Heard:
    # RTCM needs some date to be decoded at all, and which week it is does not matter here.
    decoder = Decoder(Context(from_calendar(*time.gmtime()[:6])))
    heard, data = _Heard(), b""
    end_s = time.monotonic() + _LISTEN_S * (1 if stop_at_version else 2)
    while time.monotonic() < end_s and not (stop_at_version and heard.version):
        time.sleep(_POLL_S)
        piece = port.read(65536)
        data += piece
        for record in decoder.feed(piece):
            phases = Counter(
                SYSTEM_LETTERS[system_of(signal.satellite)] + signal.signal
                for signal in getattr(record, "observations", ())
                if signal.phase_um is not None
            )
            heard.phases = max(heard.phases, phases, key=Counter.total)
        if piece and stop_at_version:
            heard.make, heard.version = _identify(data)
    heard.frames = decoder.frames
    heard.sentences = sum(_is_sentence(line) for line in data.split(b"$")[1:])
    heard.sends_rawx = b"\xb5\x62\x02\x15" in data
    return heard


def _identify(data: bytes) -> tuple[str, list[str]]:
    for make, pattern in _TEXT_VERSIONS.items():
        if found := pattern.search(data):
            return make, [text.decode() for text in found.groups()]
    version = _ublox_version(data)
    return "ublox" if version else "", version


def _ublox_version(data: bytes) -> list[str]:
    start = data.find(b"\xb5\x62\x0a\x04")
    if start < 0:
        return []
    for _, message in UBXReader(io.BytesIO(data[start:]), protfilter=UBX_PROTOCOL, quitonerror=ERR_IGNORE):
        if message and message.identity == "MON-VER":
            texts = [value for name, value in vars(message).items() if name.startswith(("sw", "extension"))]
            return [printable(text.split(b"\0")[0].decode("latin-1")) for text in texts]
    return []


def _is_sentence(line: bytes) -> bool:
    body, _, rest = line.partition(b"*")
    checksum = 0
    for byte in body:
        checksum ^= byte
    return len(body) > 5 and rest[:2].upper() == b"%02X" % checksum


def _verdict(heard: _Heard) -> str:
    if heard.phases:
        listing = ", ".join(f"{count} {name}" for name, count in sorted(heard.phases.items()))
        return f"yes, on {heard.phases.total()} signals ({listing})"
    if heard.sends_rawx:
        return "yes, but none is tracked now; give the antenna a view of the sky"
    return "none heard; RTK needs UBX RXM-RAWX, RTCM 3 MSM or NovAtel RANGE, and NMEA is not enough"

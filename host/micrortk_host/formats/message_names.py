"""What the decoders count as passed over, in a user's words."""

import re
from typing import NamedTuple

from micrortk.gnss.signals import SYSTEM_LETTERS

SYSTEM_NAMES = ("GPS", "GLONASS", "Galileo", "BeiDou", "QZSS", "SBAS")
NAME_OF_LETTER = dict(zip(SYSTEM_LETTERS, SYSTEM_NAMES, strict=True))

# A pattern for the decoder's name; the words, with {} for its groups; whether nothing of use is lost.
_NAMES = (
    (r"SFRBX (\w) sigId \d+", "{} navigation messages of a kind that is not needed", True),
    (r"(?:RAWX|NovAtel) (\w) (?:sigId|signal) \d+", "{} signals of an unknown kind", False),
    (r"(?:RAWX?|NovAtel log) without a time", "measurements from before the receiver knew the time", True),
    (r"(?:UBX|RTCM \d+) unknown satellite|NovAtel system \d+", "satellites of other systems", True),
    (r"NovAtel (\d+)", "NovAtel log {}", True),
    (r"NovAtel response or second antenna", "NovAtel's replies and second antenna", True),
    (r"RTCM (100[139]|1011|1(?:0[7-9]|1[0-2])[1-3])", "RTCM {}, whose ranges are incomplete", False),
    (r"RTCM (\d+) beside a better format", "RTCM {}, which repeats a better format", True),
    (r"RTCM (\d+) signal without a channel", "GLONASS signals without a channel number", False),
    (r"RTCM (\d+) unknown signal", "signals of an unknown kind in RTCM {}", False),
    (r"RTCM (\d+)", "RTCM {}", True),
    (r"NavIC", "NavIC", True),
    (r"other", "other messages", True),
)


class Description(NamedTuple):
    words: str
    is_harmless: bool


def is_harmless(name: str) -> bool:
    """Quicker than `describe`, which may load u-blox's table of names."""
    return name.startswith("UBX-") or describe(name).is_harmless


def describe(name: str) -> Description:
    if match := re.fullmatch(r"UBX-([0-9A-F]{2})-([0-9A-F]{2})", name):
        from pyubx2 import UBX_MSGIDS

        known = UBX_MSGIDS.get(bytes.fromhex(match[1] + match[2]))
        return Description(f"UBX {known}" if known else "u-blox messages without a public name", True)
    for pattern, words, is_harmless in _NAMES:
        if match := re.fullmatch(pattern, name):
            return Description(
                words.format(*(NAME_OF_LETTER.get(one, one) for one in match.groups())), is_harmless
            )
    return Description(name, False)

"""The 250-bit messages of SBAS L1 (RTCA DO-229, A.4.3), checked and passed on whole."""

from struct import pack, unpack_from

from micrortk.gnss.sbas import SbasMessage
from micrortk.numeric.binary.checksums import crc24q

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from micrortk.protocols.context import Context


def read(words: memoryview, satellite: int, collector: object, context: "Context") -> "Any":
    """The message in eight little-endian 32-bit words, or None if it is damaged."""
    bits = int.from_bytes(pack(">8I", *unpack_from("<8I", words)), "big") >> 6
    if not bits or crc24q(bits.to_bytes(32, "big"), 0, 32):
        return None
    if context.time_ns is None:
        return ()
    return (SbasMessage(satellite, context.time_ns, (bits << 6).to_bytes(32, "big")),)

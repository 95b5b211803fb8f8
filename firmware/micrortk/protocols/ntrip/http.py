"""The text of NTRIP 1 and 2 (RTCM 10410.1): a caster's address, the request, and the reply's header.

No message here repeats the address or the caster's words, as either could hold the password.
"""

from binascii import b2a_base64

from micrortk.numeric.compiler import const

_MOST_HEADER_BYTES = const(4096)
_MOST_LINE_BYTES = const(64)  # What is kept of a line: enough for all that is read from it.
_HEX_DIGITS = "0123456789abcdefABCDEF"


class CasterError(Exception):
    """Why a connection gives no corrections, in words for the user."""


class Mount:
    """`ntrip://user:password@host:port/mountpoint`; all but host and mount point may be left out.

    `ntrips://` has TLS. `for_table` asks for the caster's list of streams, in place of a mount point.
    """

    def __init__(self, url: str, for_table: bool = False) -> None:
        scheme, found, rest = url.strip().partition("://")
        if not found or not scheme.isalpha():
            scheme, rest = "ntrip", url.strip()
        if scheme.lower() not in ("ntrip", "ntrips", "http", "https"):
            raise ValueError("an NTRIP address starts with ntrip://, or with ntrips:// for TLS")
        self.is_secure = scheme.lower().endswith("s")
        login, _, rest = rest.rpartition("@")
        server, _, self.name = rest.partition("/")
        self.host, _, port = server.partition(":")
        if for_table:
            self.name = ""
        if not (self.host and (self.name or for_table)) or not all("!" <= letter <= "~" for letter in rest):
            raise ValueError("an NTRIP address is ntrip://user:password@host:port/mountpoint, without blanks")
        if port and not (port.isdigit() and 0 < int(port) < 65536):
            raise ValueError("the port in an NTRIP address must be from 1 to 65535")
        if len(self.host) > 253 or not all(0 < len(label) < 64 for label in self.host.split(".")):
            raise ValueError("the host in the NTRIP address is not a valid name")
        self.port = int(port or (443 if self.is_secure else 2101))
        self._login = (
            login and b2a_base64(_unescaped(login if ":" in login else login + ":")).decode().strip()
        )

    def request(self, version: int, gga: bytes) -> bytes:
        lines = [
            "GET /%s HTTP/1.%d" % (self.name, version - 1),
            "Host: %s:%d" % (self.host, self.port),
            "User-Agent: NTRIP micrortk",
        ]
        if self._login:
            lines.append("Authorization: Basic " + self._login)
        if version == 2:
            lines += ["Ntrip-Version: Ntrip/2.0", "Connection: close"]
            if gga:
                lines.append("Ntrip-GGA: " + gga.decode())
        return ("\r\n".join(lines) + "\r\n\r\n").encode()


def _unescaped(text: str) -> bytes:
    """Undoes %40 and the like. Any other percent sign stands for itself."""
    parts = text.split("%")
    result = parts[0].encode()
    for part in parts[1:]:
        if len(part) > 1 and part[0] in _HEX_DIGITS and part[1] in _HEX_DIGITS:
            result += bytes([int(part[:2], 16)]) + part[2:].encode()
        else:
            result += b"%" + part.encode()
    return result


class Reply:
    """Takes the header a byte at a time, since the corrections follow it at once."""

    def __init__(self, for_table: bool = False) -> None:
        self.understood = False  # The caster has answered in a way that shows it read the request.
        self.is_chunked = False
        self.is_complete = False
        self._for_table = for_table
        self._has_status = False
        self._line = ""
        self._bytes = 0

    def take(self, byte: int) -> None:
        """A refusal is a CasterError."""
        self._bytes += 1
        if self._bytes > _MOST_HEADER_BYTES:
            raise CasterError("the reply is not NTRIP")
        if byte == 10:
            line, self._line = self._line.strip().lower(), ""
            if self._has_status:
                self._take_field(line)
            elif line:
                self._take_status(line.split())
        elif len(self._line) < _MOST_LINE_BYTES:
            self._line += chr(byte) if byte < 128 else "?"

    def _take_field(self, line: str) -> None:
        name, _, value = line.partition(":")
        if name == "content-type" and "sourcetable" in value and not self._for_table:
            raise CasterError("no such mount point")
        if name == "content-type" and "html" in value:
            raise CasterError("the reply is a web page, not NTRIP")
        self.is_chunked |= name == "transfer-encoding" and "chunked" in value
        self.is_complete = not line

    def _take_status(self, words: list[str]) -> None:
        protocol, code = (words + [""])[:2]
        if protocol == "error":  # Some NTRIP 1 casters: "ERROR - Bad Password".
            code = "401" if "password" in words else "404"
        elif protocol == "sourcetable":
            code = "200" if self._for_table else "404"
        elif not (protocol == "icy" or protocol.startswith("http/")) or len(code) != 3 or not code.isdigit():
            raise CasterError("the reply is not NTRIP")
        self.understood = code not in ("400", "501", "505")
        if code in ("401", "403"):
            raise CasterError("user name or password refused")
        if code != "200":
            raise CasterError(
                "no such mount point" if code == "404" else "the caster answered with error " + code
            )
        self._has_status, self.is_complete = True, not protocol.startswith("http/")

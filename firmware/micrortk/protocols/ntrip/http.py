"""The text of NTRIP 1 and 2 (RTCM 10410.1): a caster's address, the request, and the reply.

No message here repeats the address or the caster's words, as either could hold the password.
"""

from binascii import b2a_base64

from micrortk.numeric.compiler import const

_MOST_HEADER_BYTES = const(4096)
_MOST_LINE_BYTES = const(64)  # What is kept of a line: enough for all that is read from it.
_HEX_DIGITS = "0123456789abcdefABCDEF"

# What a Reply expects next.
_STATUS = const(0)
_HEADER = const(1)
_PLAIN = const(2)
_CHUNK_SIZE = const(3)
_CHUNK = const(4)
_CHUNK_END = const(5)


class CasterError(Exception):
    """Why a connection gives no corrections, in words for the user."""


class Mount:
    """`ntrip://user:password@host:port/mountpoint`; all but host and mount point may be left out."""

    def __init__(self, url: str) -> None:
        scheme, found, rest = url.strip().partition("://")
        if not found or not scheme.isalpha():
            scheme, rest = "ntrip", url.strip()
        if scheme.lower() not in ("ntrip", "http"):
            raise ValueError("an NTRIP address starts with ntrip:// (TLS is not supported)")
        login, _, rest = rest.rpartition("@")
        server, _, self.name = rest.partition("/")
        self.host, _, port = server.partition(":")
        if not self.host or not self.name or not all("!" <= letter <= "~" for letter in rest):
            raise ValueError("an NTRIP address is ntrip://user:password@host:port/mountpoint, without blanks")
        if port and not (port.isdigit() and 0 < int(port) < 65536):
            raise ValueError("the port in an NTRIP address must be from 1 to 65535")
        if len(self.host) > 253 or not all(0 < len(label) < 64 for label in self.host.split(".")):
            raise ValueError("the host in the NTRIP address is not a valid name")
        self.port = int(port or 2101)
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
    """Separates the corrections from the header and the chunk sizes, however the bytes are split."""

    def __init__(self) -> None:
        self.understood = False  # The caster has answered in a way that shows it read the request.
        self.failure: str | None = None  # Once set, all further bytes are dropped.
        self._state = _STATUS
        self._body_state = _PLAIN
        self._line = ""
        self._text_bytes = 0  # Since the last corrections.
        self._chunk_bytes = 0

    def is_open(self) -> bool:
        return self._state >= _PLAIN

    def unwrap(self, view: memoryview) -> int:
        """Moves the corrections among these bytes to the front, and returns how many they are."""
        read = kept = 0
        while read < len(view) and not self.failure:
            if self._state in (_PLAIN, _CHUNK):
                count = len(view) - read
                if self._state == _CHUNK:
                    count = min(count, self._chunk_bytes)
                    self._chunk_bytes -= count
                    self._state = _CHUNK if self._chunk_bytes else _CHUNK_END
                if kept != read:
                    view[kept : kept + count] = view[read : read + count]
                read, kept, self._text_bytes = read + count, kept + count, 0
                continue
            byte = view[read]
            read += 1
            self._text_bytes += 1
            if self._text_bytes > _MOST_HEADER_BYTES:
                self.failure = "the reply is not NTRIP"
            elif byte == 10:
                line, self._line = self._line.strip().lower(), ""
                self.failure = self._take_line(line)
            elif len(self._line) < _MOST_LINE_BYTES:
                self._line += chr(byte) if byte < 128 else "?"
        return kept

    def _take_line(self, line: str) -> str | None:
        if self._state == _STATUS:
            return self._take_status(line.split()) if line else None
        if self._state == _HEADER:
            name, _, value = line.partition(":")
            if name == "content-type" and "sourcetable" in value:
                return "no such mount point"
            if name == "content-type" and "html" in value:
                return "the reply is a web page, not NTRIP"
            if name == "transfer-encoding" and "chunked" in value:
                self._body_state = _CHUNK_SIZE
            if not line:
                self._state = self._body_state
        elif self._state == _CHUNK_END:
            self._state = _CHUNK_SIZE
            return "damaged chunk" if line else None
        else:
            size = line.partition(";")[0].strip()
            if not 0 < len(size) <= 8 or not all(digit in _HEX_DIGITS for digit in size):
                return "damaged chunk"
            self._state, self._chunk_bytes = _CHUNK, int(size, 16)
            if not self._chunk_bytes:
                return "the caster ended the stream"
        return None

    def _take_status(self, words: list[str]) -> str | None:
        protocol, code = (words + [""])[:2]
        if protocol == "error":  # Some NTRIP 1 casters: "ERROR - Bad Password".
            code = "401" if "password" in words else "404"
        elif protocol == "sourcetable":
            code = "404"
        elif not (protocol == "icy" or protocol.startswith("http/")) or len(code) != 3 or not code.isdigit():
            return "the reply is not NTRIP"
        self.understood = code not in ("400", "501", "505")
        if code == "200":
            self._state = _PLAIN if protocol == "icy" else _HEADER
            return None
        if code in ("401", "403"):
            return "user name or password refused"
        return "no such mount point" if code == "404" else "the caster answered with error " + code

"""TLS with the caster's certificate checked. Nothing that is written leaves before that has passed."""

import sys

from micrortk.protocols.ntrip.http import CasterError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def context(certificate: str) -> "Any":
    """`certificate` names the file of the authority to trust. Without one, a PC trusts its system's."""
    try:
        if sys.implementation.name != "micropython":
            import ssl

            return ssl.create_default_context(cadata=_as_der(certificate) if certificate else None)
        if not certificate:
            raise CasterError("ntrips:// on a board needs ntrip_certificate")
        import tls  # type: ignore[import-not-found]

        checker = tls.SSLContext(tls.PROTOCOL_TLS_CLIENT)
        checker.verify_mode = tls.CERT_REQUIRED
        checker.load_verify_locations(_as_der(certificate))
        return checker
    except ImportError:
        raise CasterError("this MicroPython has no TLS")
    except (OSError, ValueError):
        raise CasterError("ntrip_certificate must name a file with a certificate, as PEM or DER")


def wrap(connection: "Any", host: str, certificate: str) -> "Any":
    """A stream whose first writes do the handshake. A refused certificate is a ValueError there."""
    stream = context(certificate).wrap_socket(connection, do_handshake_on_connect=False, server_hostname=host)
    return stream if sys.implementation.name == "micropython" else _Stream(stream)


def _as_der(path: str) -> bytes:
    """Not every board reads PEM. Of several certificates in a file, a board takes the first."""
    from binascii import a2b_base64

    with open(path, "rb") as file:
        content = file.read()
    parts = content.split(b"-----BEGIN CERTIFICATE-----")[1:]
    if sys.implementation.name == "micropython":
        parts = parts[:1]
    der = b"".join(a2b_base64(part.split(b"-----")[0]) for part in parts) or content
    if der[:1] != b"\x30":  # An ASN.1 sequence.
        raise ValueError
    return der


class _Stream:
    """CPython's TLS socket, giving None where it would wait, as MicroPython's does."""

    def __init__(self, connection: "Any") -> None:
        self._connection = connection
        self.close = connection.close

    def readinto(self, buffer: memoryview) -> int | None:
        return self._attempt(self._connection.recv_into, buffer)

    def write(self, data: bytes) -> int | None:
        return self._attempt(self._connection.send, data)

    def _attempt(self, transfer: "Any", data: "bytes | memoryview") -> int | None:
        import ssl

        try:
            self._connection.do_handshake()  # Returns at once when it is done.
            return int(transfer(data))
        except (ssl.SSLWantReadError, ssl.SSLWantWriteError):
            return None

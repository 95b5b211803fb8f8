"""Opens a connection to a caster without ever waiting. A board holds this code only while it does so."""

import errno
import select
import socket

from micrortk.numeric.compiler import const
from micrortk.protocols.ntrip.http import CasterError, Mount, Reply
from micrortk.protocols.ntrip.lookup import Lookup

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

_ANSWER_MS = const(10000)  # For the name server, and again for the caster.
_BYTES_AT_ONCE = const(64)
_TICKS_MASK = const(0x3FFFFFFF)  # time.ticks_ms wraps around.
_WINDOWS_WOULD_BLOCK = const(10035)


class Connection:
    """Run `open` to its end; then `stream` reads and writes as a socket of MicroPython that never waits."""

    def __init__(self, mount: Mount, clock_ms: "Callable[[], int]", certificate: str) -> None:
        self.stream: Any = None
        self.reply = Reply(not mount.name)
        self.has_reached = False  # The caster has taken the connection.
        self.has_asked = False
        self._mount = mount
        self._clock_ms = clock_ms
        self._certificate = certificate
        self._since_ms = clock_ms()

    def open(self, request: bytes, name_server: tuple[str, int] | None) -> "Iterator[None]":
        """A failure is a CasterError."""
        try:
            yield from self._connect(name_server)
            self.has_reached = True
            while request:
                request = request[self.stream.write(request) or 0 :]
                yield from self._wait("no answer from the caster")
            self.has_asked = True
            yield from self._read_header()
        except ValueError:  # Only TLS raises one.
            raise CasterError("the caster's certificate is not trusted")
        except OSError:
            if self.has_reached and self._mount.is_secure and not self.has_asked:
                raise CasterError("no TLS connection: check the port")
            raise CasterError("cannot reach the caster")
        finally:
            if self.stream and not self.reply.is_complete:
                self.stream.close()

    def _connect(self, name_server: tuple[str, int] | None) -> "Iterator[None]":
        mount = self._mount
        lookup = Lookup(mount.host, mount.port, name_server)
        try:
            while not lookup.address:
                yield from self._wait("host not found")
                if lookup.failed:
                    raise CasterError("host not found")
                if lookup.socket and _poll(lookup.socket, False):
                    lookup.receive()
        finally:
            if lookup.socket:
                lookup.socket.close()
        self._since_ms = self._clock_ms()
        self.stream = plain = socket.socket(socket.AF_INET, socket.SOCK_STREAM)
        plain.setblocking(False)
        try:
            plain.connect(lookup.address)
        except OSError as error:
            if error.args[0] not in (errno.EINPROGRESS, _WINDOWS_WOULD_BLOCK):
                raise
        while not _poll(plain, True):
            yield from self._wait("no answer from the caster")
        if mount.is_secure:
            from micrortk.protocols.ntrip.secure import wrap

            self.stream = wrap(plain, mount.host, self._certificate)
        elif not hasattr(plain, "readinto"):  # CPython, whose file keeps the connection open.
            self.stream = plain.makefile("rwb", 0)
            plain.close()

    def _read_header(self) -> "Iterator[None]":
        byte = bytearray(1)
        while True:
            for _ in range(_BYTES_AT_ONCE):
                count = self.stream.readinto(byte)
                if count is None:
                    break
                if not count:
                    raise CasterError("the caster closed the connection")
                self.reply.take(byte[0])
                if self.reply.is_complete:
                    return
            yield from self._wait("no answer from the caster")

    def _wait(self, failure: str) -> "Iterator[None]":
        if self._clock_ms() - self._since_ms & _TICKS_MASK > _ANSWER_MS:
            raise CasterError(failure)
        yield


def prepare(client: "Any") -> None:
    """A mistake in the NtripClient's address or certificate is a ValueError."""
    client.is_secure = Mount(client.url).is_secure
    if client.is_secure:
        from micrortk.protocols.ntrip.secure import context

        try:
            context(client.certificate)
        except CasterError as error:
            raise ValueError(error.args[0])
    _leave(client)


def attempt(client: "Any") -> "Iterator[None]":
    """Gives the NtripClient its stream, or the reason why there is none."""
    mount = Mount(client.url)
    connection = Connection(mount, client.clock_ms, client.certificate)
    try:
        yield from connection.open(mount.request(client.version, client.gga), client.name_server)
        if connection.reply.is_chunked:
            from micrortk.protocols.ntrip.chunks import Chunks

            client.chunks = Chunks()
        client.stream, client.status = connection.stream, "connected"
    except CasterError as error:
        if connection.has_asked and not connection.reply.understood:
            client.version = 3 - client.version  # Some casters hang up on a request of the other version.
        client.give_up(error.args[0], connection.has_reached)
    finally:
        _leave(client)


def _leave(client: "Any") -> None:
    if client.forget:
        client.forget(
            "micrortk.protocols.ntrip.connection",
            "micrortk.protocols.ntrip.http",
            "micrortk.protocols.ntrip.lookup",
            "micrortk.protocols.ntrip.secure",
        )


def _poll(connection: "Any", to_write: bool) -> bool:
    """Whether it is ready. A connection that has failed is an OSError."""
    if not hasattr(select, "poll"):  # Windows.
        watched = [connection]
        readable, writable, failed = select.select(watched * (not to_write), watched * to_write, watched, 0)
        if failed:
            raise OSError(errno.ECONNREFUSED)
        return bool(readable or writable)
    poller = select.poll()
    poller.register(connection, select.POLLOUT if to_write else select.POLLIN)
    for _, events in poller.poll(0):
        if events & (select.POLLERR | select.POLLHUP):
            raise OSError(errno.ECONNREFUSED)
        return True
    return False

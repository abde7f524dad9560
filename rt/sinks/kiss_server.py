"""Sinks that pass frames on as KISS, the format of packet-radio programs: to a file, or over TCP."""

import contextlib
import select
import socket
import time

from dsp.core.spelling import spelt
from dsp.framing.base import Frame
from dsp.framing.kiss import kiss_frame
from rt.errors import Fault
from rt.files.output import ByteWriter
from rt.sinks.audio import FileSink
from rt.sinks.base import Block, Sink

_BACKLOG_BYTES = 2**20
_MOST_CLIENTS = 32
# At the end, a client may be silent for the first of these times, and may take the second in all.
_IDLE_SECONDS, _CLOSING_SECONDS = 3.0, 60.0


class KissFile(FileSink[Frame]):
    takes, setting = (Frame,), "kiss"
    _file: ByteWriter

    def take(self, item: Frame) -> None:
        self._file.write(kiss_frame(item.data))


class KissServer(Sink[Frame | Block]):
    """Sends each frame to every client, and never waits for one.

    A client that falls a megabyte behind, or vanishes, is dropped.

    Args:
        port: The TCP port; 0 takes any free one, and `address` then says which.
        host: The address to serve on.
    """

    takes = (Frame, Block)  # a block is only the occasion to accept clients and to go on sending

    def __init__(self, port: int, host: str = "127.0.0.1") -> None:
        try:
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            self._server = socket.create_server((host, port), family=family)
        except (OSError, UnicodeError, TypeError) as error:
            raise Fault(
                f"cannot serve KISS on {host} port {port} ({error}): choose another port or host"
            ) from None
        self._server.setblocking(False)
        self.address = self._server.getsockname()[:2]
        self._clients: dict[socket.socket, bytearray] = {}
        self._cut_off, self._abandoned = 0, False

    def wait_for_client(self, seconds: float) -> bool:
        """Return whether a client is connected, after waiting up to `seconds` for one."""
        if not self._clients:
            select.select([self._server], [], [], seconds)
            self.serve()
        return bool(self._clients)

    def take(self, item: Frame | Block) -> None:
        self.serve(kiss_frame(item.data) if isinstance(item, Frame) else b"")

    def serve(self, data: bytes = b"") -> None:
        """Queue `data` for every client, and send what each will take."""
        with contextlib.suppress(OSError):
            while len(self._clients) < _MOST_CLIENTS:
                client = self._server.accept()[0]
                client.setblocking(False)
                self._clients[client] = bytearray()
        for client, backlog in list(self._clients.items()):
            backlog += data
            try:
                with contextlib.suppress(BlockingIOError):
                    if backlog:
                        del backlog[: client.send(backlog)]
                with contextlib.suppress(BlockingIOError):
                    # Nothing is transmitted. A client that has hung up keeps its place until one is needed.
                    if not client.recv(65_536) and len(self._clients) == _MOST_CLIENTS:
                        raise ConnectionError
                if len(backlog) > _BACKLOG_BYTES:
                    self._cut_off += 1
                    raise ConnectionError
            except OSError:
                del self._clients[client]
                client.close()

    def abandon(self) -> None:
        self._abandoned = True

    def warnings(self) -> list[str]:
        return [f"{self._cut_off} KISS clients read too slowly, and were cut off"] if self._cut_off else []

    def close(self) -> None:
        """A file's frames come all at once, so its clients get the rest for as long as they show life.

        A socket that is closed while its client still sends is reset, and the client loses what it has
        not read. So we only say that nothing more will come, and wait for the client to hang up.
        """
        self.serve()
        self._server.close()
        clients, began = self._clients, time.monotonic()
        last_life = began
        while clients and not self._abandoned and time.monotonic() < last_life + _IDLE_SECONDS:
            if time.monotonic() > began + _CLOSING_SECONDS:
                break
            behind = [client for client, backlog in clients.items() if backlog]
            readable, writable, _ = select.select(list(clients), behind, [], 0.05)
            for client in list(clients):
                if not self._say_goodbye(client, client in readable, client in writable):
                    del clients[client]
                    client.close()
            last_life = time.monotonic() if readable or writable else last_life
        unfinished = [
            backlog for backlog in clients.values() if backlog or last_life > began + _CLOSING_SECONDS - 1
        ]
        while clients:
            clients.popitem()[0].close()
        if unfinished and not self._abandoned:
            raise Fault(
                f"a KISS client did not take all of its frames: write them to a file with {spelt('kiss')}"
            )

    def _say_goodbye(self, client: socket.socket, readable: bool, writable: bool) -> bool:
        """Send what the client will take, and drop what it sends. Return whether it is still there."""
        backlog = self._clients[client]
        try:
            if writable:
                del backlog[: client.send(backlog)]
            if not backlog:
                client.shutdown(socket.SHUT_WR)
            return not readable or bool(client.recv(65_536)) or bool(backlog)
        except OSError:
            return False

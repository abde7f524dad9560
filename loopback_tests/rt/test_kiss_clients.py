"""The end of a KISS connection, with clients that are slow, that talk, or that have stalled."""

import socket
import threading
import time

import pytest

from dsp.framing.kiss import kiss_frame
from rt.errors import Fault
from rt.sinks import kiss_server

FRAME = kiss_frame(bytes(range(1, 128)))


def served(frames):
    server, client = kiss_server.KissServer(0), socket.socket()
    client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    client.connect(server.address)
    assert server.wait_for_client(30)
    for connection in server._clients:
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 65_536)
    server.serve(FRAME * frames)
    return server, client


def test_a_slow_client_that_also_sends_gets_every_frame():
    (server, client), got = served(500), bytearray()

    def read_slowly():
        with client:
            while data := client.recv(2048):
                got.extend(data)
                client.sendall(FRAME)
                time.sleep(0.01)

    reader = threading.Thread(target=read_slowly)
    reader.start()
    server.close()
    reader.join()
    assert got == FRAME * 500


def test_a_client_that_has_stalled_is_a_failure(monkeypatch):
    monkeypatch.setattr(kiss_server, "_IDLE_SECONDS", 0.2)
    server, client = served(7000)
    with client, pytest.raises(Fault, match="did not take all of its frames"):
        server.close()

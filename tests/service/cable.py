"""A TCP relay on loopback, which stands for the network between one replica and the server."""

import socket
import threading
from contextlib import suppress


class Cable:
    def __init__(self, port):
        self.port = port
        """Where new connections go."""
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._sockets = []
        self.url = f"redis://127.0.0.1:{self._listener.getsockname()[1]}"
        # Commands still arrive while replies are lost, so the replica cannot know what was done.
        self.drops_replies = False
        self.is_cut = False
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self):
        self.is_cut = True
        while self._sockets:
            _end(self._sockets.pop())

    def mend(self):
        self.is_cut = self.drops_replies = False

    def close(self):
        _end(self._listener)
        self.cut()

    def _accept(self):
        with suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                try:
                    if self.is_cut:
                        raise ConnectionRefusedError
                    far = socket.create_connection(("127.0.0.1", self.port))
                except OSError:
                    _end(near)
                    continue
                self._sockets += [near, far]
                for ends in ((near, far, False), (far, near, True)):
                    threading.Thread(target=self._carry, args=ends, daemon=True).start()

    def _carry(self, source, sink, is_reply):
        with suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(65536):
                if not (is_reply and self.drops_replies):
                    sink.sendall(data)
        _end(source)
        _end(sink)


def _end(connection):
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)
    connection.close()

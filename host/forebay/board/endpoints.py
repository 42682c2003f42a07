"""The host's end of a virtual serial port: a pty or, where there is none, a local socket."""

import os
import select
import socket
import threading
from collections.abc import Callable
from contextlib import suppress

_STALL_S = 0.5  # an rp2 drops its output once the host has taken none for this long


class Port:
    """Hands what a client writes to on_data, from a thread. `name` is what pyserial opens."""

    name: str

    def __init__(self, on_data: Callable[[bytes], None]) -> None:
        self._on_data = on_data
        self._stalled = False
        self._stop, self._stopped = socket.socketpair()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def write(self, data: bytes) -> None:
        while data:
            try:
                data = data[self._send(data) :]
                self._stalled = False
            except BlockingIOError:
                if self._stalled or not self._wait_writable():
                    self._stalled = True
                    return
            except OSError:  # the client has left
                return

    def close(self) -> None:
        self._stop.send(b".")
        self._thread.join()
        self._stop.close()
        self._stopped.close()

    def _readable(self, descriptor: int) -> bool:
        """Wait for input. False once the port is being closed."""
        stopped = self._stopped.fileno()
        return stopped not in select.select([descriptor, stopped], [], [])[0]

    def _serve(self) -> None:
        raise NotImplementedError

    def _send(self, data: bytes) -> int:
        raise NotImplementedError

    def _wait_writable(self) -> bool:
        raise NotImplementedError


class PtyPort(Port):
    def __init__(self, on_data: Callable[[bytes], None]) -> None:
        import tty

        # The client's side stays open here too, so that the port outlasts each client.
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self.name = os.ttyname(self._slave)
        super().__init__(on_data)

    def _serve(self) -> None:
        while self._readable(self._master):
            with suppress(BlockingIOError):
                self._on_data(os.read(self._master, 4096))

    def _send(self, data: bytes) -> int:
        return os.write(self._master, data)

    def _wait_writable(self) -> bool:
        return bool(select.select([], [self._master], [], _STALL_S)[1])

    def close(self) -> None:
        super().close()
        os.close(self._master)
        os.close(self._slave)


class SocketPort(Port):
    """Serves one client at a time, on 127.0.0.1."""

    def __init__(self, on_data: Callable[[bytes], None]) -> None:
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._client: socket.socket | None = None
        self.name = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"
        super().__init__(on_data)

    def _serve(self) -> None:
        while self._readable(self._listener.fileno()):
            with suppress(OSError), self._listener.accept()[0] as client:
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                client.setblocking(False)
                self._client = client
                while self._readable(client.fileno()) and (data := client.recv(4096)):
                    self._on_data(data)
            self._client = None

    def _send(self, data: bytes) -> int:
        client = self._client
        return client.send(data) if client else len(data)

    def _wait_writable(self) -> bool:
        with suppress(OSError, ValueError):  # the client has left
            return bool(select.select([], [self._client or self._stopped], [], _STALL_S)[1])
        return False

    def close(self) -> None:
        super().close()
        self._listener.close()


def open_port(on_data: Callable[[bytes], None], pty: bool) -> Port:
    if pty and hasattr(os, "openpty"):
        with suppress(OSError):  # a container may have no /dev/pts
            return PtyPort(on_data)
    return SocketPort(on_data)

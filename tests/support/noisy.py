"""A serial line that damages bytes."""

import random

from forebay.link import Client
from forebay.link.ports import open_port


class Noise:
    """Drops, repeats, flips a bit of, or replaces each byte with probability `rate`."""

    def __init__(self, rate, seed, values=range(256)):
        self.rate = rate
        self.values = values
        self.hits = 0
        self._random = random.Random(seed)

    def __call__(self, data):
        return b"".join(map(self._pass, data))

    def _pass(self, byte):
        if self._random.random() >= self.rate:
            return bytes([byte])
        self.hits += 1
        flipped = byte ^ 1 << self._random.randrange(8)
        outcomes = [], [byte, byte], [flipped], [self._random.choice(self.values)]
        return bytes(self._random.choice(outcomes))


class Line:
    """A port whose traffic passes through `to_node` and `to_host`. `sent` is each write."""

    def __init__(self, port, to_node, to_host):
        self._port = port
        self.to_node = to_node
        self.to_host = to_host
        self.sent = []

    def __getattr__(self, name):
        return getattr(self._port, name)

    def write(self, data):
        self.sent.append(data)
        self._port.write(self.to_node(data))

    def read(self, count):
        return self.to_host(self._port.read(count))


def connect_through(name, to_node=bytes, to_host=bytes):
    """A greeted client, and its line."""
    line = Line(open_port(name), to_node, to_host)
    client = Client(line, name)
    try:
        client.hello(60)
    except BaseException:
        client.close()
        raise
    return client, line

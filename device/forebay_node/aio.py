"""The node for asyncio programs. The chip stays awake, because other tasks may need it."""

import asyncio

from micropython import const

from forebay_node.node import Node
from forebay_wire.scales import TICKS

_POLL_MS = const(20)  # a 256-byte buffer holds a whole request, so the link can wait this long
_IDLE_POLL_MS = const(500)  # with no host about: it repeats its greeting until it is answered
_BENCH_PATIENCE = const(50)  # polls with no task waiting, before virtual time moves on anyway


class AsyncNode:
    """Runs a Node in a task of its own. `node` has everything that does not wait."""

    def __init__(self, node: "Node | None" = None) -> None:
        self.node = node or Node()
        self._queue = asyncio.Lock()
        self._turned = asyncio.Event()
        self._waiting: list = []  # in how many ms each waiting task wants to look again
        self._error: Exception | None = None
        self.task = asyncio.create_task(self._run())

    async def wait(self, energy_uj: int) -> None:
        """As Node.wait. Tasks are served in turn, so small costs cannot starve a large one."""
        async with self._queue:
            while ms := self.node.due_ms(energy_uj):
                await self._turn(ms)

    async def next_task(self) -> str:
        """As Node.next_task."""
        while True:
            found = self.node._task_or_ms()
            if isinstance(found, str):
                return found
            await self._turn(found)

    async def sleep_ms(self, ms: int) -> None:
        """As asyncio.sleep_ms, but in the node's time, which on the bench is virtual."""
        node = self.node
        ms = int(ms)
        node.poll()
        while ms > 0:
            start_ms = node.uptime_ms
            await self._turn(ms)
            ms -= (node.uptime_ms - start_ms) & TICKS

    async def _turn(self, ms: int) -> None:
        if ms < _IDLE_POLL_MS and not self.node.on_bench:  # the node's task may sleep for longer
            await asyncio.sleep_ms(ms)
            self.node.poll()
        else:
            self._waiting.append(ms)
            await self._turned.wait()
        if self._error:
            raise self._error

    async def _run(self) -> None:
        try:
            await self._work()
        except Exception as error:  # asyncio would only print it, and the waits would never end
            self._error = error
            self._turned.set()
            raise

    async def _work(self) -> None:
        node = self.node
        idle = 0
        with node:
            while True:
                ms = min(self._waiting + [node.poll()])
                if node.on_bench and (self._waiting or idle >= _BENCH_PATIENCE):
                    idle = 0
                    node.sleeper.sleep_ms(ms)
                else:
                    idle += 1
                    await asyncio.sleep_ms(min(ms, _POLL_MS if node.link.server else _IDLE_POLL_MS))
                node.poll()
                self._waiting.clear()
                self._turned.set()
                self._turned.clear()
                # Lets the woken tasks run, and those that they wake, up to their next wait.
                for _ in range(4):
                    await asyncio.sleep_ms(0)

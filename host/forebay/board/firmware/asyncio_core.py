"""The `_asyncio` module, on the board's ticks. The built-in one keeps to the host's."""

from .board_time import ticks_diff, ticks_ms


class TaskQueue:
    """Tasks in the order of the tick at which they are due."""

    def __init__(self) -> None:
        self._tasks: list = []

    def peek(self) -> "Task | None":
        return self._tasks[0] if self._tasks else None

    def push(self, task: "Task", due: "int | None" = None) -> None:
        task.data = None
        task.ph_key = ticks_ms() if due is None else due
        at = len(self._tasks)
        while at and ticks_diff(self._tasks[at - 1].ph_key, task.ph_key) > 0:
            at -= 1
        self._tasks.insert(at, task)

    def pop(self) -> "Task":
        return self._tasks.pop(0)

    def remove(self, task: "Task") -> None:
        self._tasks.remove(task)


class AsyncioTask:
    """The fields are those that asyncio's event loop reads and writes.

    `data` is what the task waits on, or its outcome. `state` is True while it runs unwatched, a
    queue or a callback while it is watched, None once it has ended, and False once that was seen.
    """

    def __init__(self, coro: object, context: "dict | None" = None) -> None:
        if context is not None:
            AsyncioTask._asyncio = context
        self.coro = coro
        self.data = None
        self.state = True
        self.ph_key = 0

    def __iter__(self) -> "Task":
        if self.done():
            self.state = False
        elif self.state is True:
            self.state = TaskQueue()
        elif not isinstance(self.state, TaskQueue):
            raise RuntimeError("can't wait")
        return self

    def __next__(self) -> None:
        if self.done():
            raise self.data
        waiter = self._asyncio["cur_task"]
        self.state.push(waiter)
        waiter.data = self

    def done(self) -> bool:
        return not self.state

    def cancel(self) -> bool:
        if self.done():
            return False
        if self is self._asyncio["cur_task"]:
            raise RuntimeError("can't cancel self")
        task = self
        while isinstance(task.data, Task):
            task = task.data
        runnable = self._asyncio["_task_queue"]
        (task.data if hasattr(task.data, "remove") else runnable).remove(task)
        runnable.push(task)
        task.data = self._asyncio["CancelledError"]
        return True


Task = AsyncioTask

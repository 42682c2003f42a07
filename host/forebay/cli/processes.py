"""Worker processes that end quietly on Ctrl-C, and never outlive the command."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

_MAX_PROCESSES = 61  # the most that Windows allows in a pool


@contextmanager
def processes(count: int) -> Iterator[Executor | None]:
    """A pool, or None if this process is all that is wanted."""
    if count == 1:
        yield None
        return
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the workers fill the processors already
    before = set(multiprocessing.active_children())
    context = multiprocessing.get_context("spawn")
    with _Pool(min(count, _MAX_PROCESSES), context, _start_worker) as executor:
        try:
            yield executor
        except KeyboardInterrupt:
            for worker in set(multiprocessing.active_children()) - before:
                worker.terminate()
            raise


class _Pool(ProcessPoolExecutor):
    """Stopped by ending its workers. Python 3.11 hangs then, if a future was cancelled too."""

    def submit(self, function: Callable[..., Any], /, *args: Any, **named: Any) -> Future[Any]:
        with _ctrl_c_held():
            future = super().submit(function, *args, **named)
            future.cancel = lambda: False  # type: ignore[method-assign]
        return future


@contextmanager
def _ctrl_c_held() -> Iterator[None]:
    """A worker that starts now inherits this, so it prints no traceback while Python loads."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # where it cannot be held: no traceback
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """A parent that is killed cannot end its workers, which would wait for jobs for ever."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)

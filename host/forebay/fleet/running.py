"""Run one job for each node on an executor, so that no failure stops another."""

import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from forebay.errors import ForebayError, ForebayWarning
from forebay.fleet.file import Fleet, Member
from forebay.fleet.history import Records

# Bounds the forecasts that wait in memory, and still keeps a large cluster busy.
_MOST_SUBMITTED = 256


@dataclass(frozen=True)
class NodeResult:
    """What became of one node. For a failure, `detail` is the error's message."""

    outcome: Literal["done", "unchanged", "failed"]
    detail: str
    schedule_id: str | None = None
    schedule: Path | None = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Job:
    """`work` must pickle. Unless it fails, `finish` gets its result, back on the calling thread."""

    work: Callable[[], NodeResult]
    finish: Callable[[Any], NodeResult]


def run_jobs(
    fleet: Fleet,
    prepare: Callable[[str, Member, Records], Job | NodeResult],
    executor: Executor | None,
    threads: int,
    progress: Callable[[float], object] | None,
) -> dict[str, NodeResult]:
    """Results in the fleet's order. With no executor, `threads` jobs run at a time."""
    results: dict[str, NodeResult] = {}
    running: dict[Future[Any], tuple[str, Job]] = {}

    def collect(leave: int) -> None:
        while len(running) > leave:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                name, job = running.pop(future)
                results[name] = _result(future, job)
            if progress:
                progress(len(results) / len(fleet.members))

    try:
        for name, member in fleet.members.items():
            try:
                if isinstance(member, Exception):
                    raise member
                job = prepare(name, member, Records(fleet.folder, name))
                if isinstance(job, NodeResult):
                    results[name] = job
                else:
                    submit = executor.submit if executor else _on_a_thread
                    running[submit(_attempt, job.work)] = name, job
            except Exception as error:
                results[name] = _failure(error)
            collect(leave=(_MOST_SUBMITTED if executor else threads) - 1)
        collect(leave=0)
    finally:
        for future in running:
            future.cancel()
    return {name: results[name] for name in fleet.members}


def _attempt(work: Callable[[], NodeResult]) -> NodeResult:
    """Runs on the worker. Errors become text there, since not every one survives pickling."""
    with collecting_warnings() as said:
        try:
            result = work()
        except Exception as error:
            result = _failure(error)
    return replace(result, warnings=tuple(dict.fromkeys(said)))


def _result(future: Future[NodeResult], job: Job) -> NodeResult:
    try:
        result = future.result()
        return result if result.outcome == "failed" else job.finish(result)
    except Exception as error:
        return _failure(error)


def _failure(error: Exception) -> NodeResult:
    known = isinstance(error, ForebayError)
    return NodeResult("failed", str(error) if known else f"{type(error).__name__}: {error}")


def _on_a_thread(function: Callable[..., Any], *arguments: Any) -> Future[Any]:
    """Unlike a ThreadPoolExecutor's, this thread does not hold up the exit after Ctrl-C."""
    future: Future[Any] = Future()
    future.set_running_or_notify_cancel()
    threading.Thread(target=lambda: future.set_result(function(*arguments)), daemon=True).start()
    return future


_lock = threading.Lock()
_listeners: list[tuple[int, list[str]]] = []
_hook = ExitStack()


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Collect this thread's ForebayWarnings. `warnings.catch_warnings` would mix up threads."""
    said: list[str] = []
    with _lock:
        if not _listeners:
            _hook.enter_context(warnings.catch_warnings(action="always", category=ForebayWarning))
            warnings.showwarning = _diverting(warnings.showwarning)
        _listeners.append((threading.get_ident(), said))
    try:
        yield said
    finally:
        with _lock:
            _listeners[:] = [listener for listener in _listeners if listener[1] is not said]
            if not _listeners:
                _hook.close()


def _diverting(show: Callable[..., None]) -> Callable[..., None]:
    def divert(message: Warning | str, *rest: Any, **named: Any) -> None:
        mine = [said for thread, said in [*_listeners] if thread == threading.get_ident()]
        if mine and isinstance(message, ForebayWarning):
            mine[-1].append(str(message))
        else:
            show(message, *rest, **named)

    return divert

r"""
Spread tasks over cores, or over a user's executor.

PARI crashes outside a process's main thread, also when Sage calls it. So there are two kinds of
task. Those of :func:`map_threads` use only the kernel, which releases the GIL. Those of
:func:`map_processes` may use anything and always run in the main thread of some process.
"""

import multiprocessing
import os
import pickle
import signal
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

from sage_feynman.runtime.cache import SOURCE_DIGEST
from sage_feynman.runtime.errors import FeynmanError, InputError
from sage_feynman.runtime.progress import progress
from sage_feynman.runtime.workers import become_worker, packed, run_parcel

Task = TypeVar("Task")
Result = TypeVar("Result")


def core_count() -> int:
    r"""
    Return how many cores a call may use: all that the process has, and one inside a worker.

    The environment variable ``SAGE_FEYNMAN_CORES`` sets another number.

    EXAMPLES::

        sage: from sage_feynman.runtime.executors import core_count
        sage: core_count() >= 1
        True
    """
    setting = os.environ.get("SAGE_FEYNMAN_CORES")
    if setting:
        if not setting.isdecimal() or int(setting) < 1:
            raise InputError(f"SAGE_FEYNMAN_CORES is {setting!r}: set it to a positive integer")
        return int(setting)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _collect(
    executor: Executor, function: Callable[[Task], Result], tasks: list[Task], stage: str
) -> list[Result]:
    futures = [executor.submit(function, task) for task in tasks]
    try:
        return [future.result() for future in progress(futures, stage)]
    finally:
        for future in futures:
            future.cancel()


def _send(
    executor: Any, function: Callable[[Task], Result], tasks: list[Task], stage: str
) -> list[Result]:
    """Run tasks on a user's executor, or on a Dask client, which only get to see bytes."""
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)
    if not hasattr(executor, "submit"):
        raise InputError(f"executor= takes a concurrent.futures.Executor, not {executor!r}")
    shared = SOURCE_DIGEST, packed(function)
    parcels = [(*shared, packed(task)) for task in tasks]
    return list(map(pickle.loads, _collect(executor, run_parcel, parcels, stage)))


_thread = threading.local()


def check_abandoned() -> None:
    """End a task of :func:`map_threads` whose caller has given up. The kernel calls this."""
    if hasattr(_thread, "abandoned") and _thread.abandoned.is_set():
        raise KeyboardInterrupt


def map_threads(
    function: Callable[[Task], Result],
    tasks: Iterable[Task],
    stage: str,
    executor: Executor | None = None,
) -> list[Result]:
    r"""
    Return ``[function(task) for task in tasks]``, for a function that is safe in any thread.

    EXAMPLES::

        sage: from sage_feynman.runtime.executors import map_threads
        sage: map_threads(len, ["a", "bc"], "measuring")
        [1, 2]
    """
    tasks = list(tasks)
    if isinstance(executor, ThreadPoolExecutor):
        return _collect(executor, function, tasks, stage)
    if executor is not None:
        return _send(executor, function, tasks, stage)
    workers = min(core_count(), len(tasks))
    if workers < 2:
        return [function(task) for task in progress(tasks, stage)]
    abandoned = threading.Event()
    with ThreadPoolExecutor(workers, "", setattr, (_thread, "abandoned", abandoned)) as pool:
        try:
            return _collect(pool, function, tasks, stage)
        finally:
            abandoned.set()


_inherited: Any = None


def _start_forked(function: Callable[[Task], Result], tasks: list[Task]) -> None:
    global _inherited
    become_worker()
    _inherited = function, tasks


def _run_inherited(index: int) -> Any:
    function, tasks = _inherited
    return function(tasks[index])


def _fork_workers(pool: ProcessPoolExecutor) -> None:
    """Start the workers. Python drops an exception during a fork, so Ctrl-C has to wait."""
    from cysignals.pysignals import changesignal

    pressed = []
    with changesignal(signal.SIGINT, lambda number, frame: pressed.append(number)):
        pool.submit(int)
    if pressed:
        raise KeyboardInterrupt


def map_processes(
    function: Callable[[Task], Result],
    tasks: Iterable[Task],
    stage: str,
    executor: Executor | None = None,
) -> list[Result]:
    r"""
    Return ``[function(task) for task in tasks]``, computed in several processes.

    The default workers are forked: they start in milliseconds, inherit the function and the
    tasks, and need no ``__main__`` guard in the user's script. For a user's ``executor`` the
    function and the tasks must be picklable. Ctrl-C ends the default workers at once.

    EXAMPLES::

        sage: from sage_feynman.runtime.executors import map_processes
        sage: map_processes(next_prime, [10, 20], "searching")
        [11, 23]
    """
    tasks = list(tasks)
    if executor is not None:
        return _send(executor, function, tasks, stage)
    workers = min(core_count(), len(tasks))
    may_fork = (
        threading.current_thread() is threading.main_thread()
        and not multiprocessing.current_process().daemon
    )
    if workers < 2 or not may_fork:
        return [function(task) for task in progress(tasks, stage)]
    context = multiprocessing.get_context("fork")
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(workers, context, _start_forked, (function, tasks)) as pool:
        try:
            _fork_workers(pool)
            return _collect(pool, _run_inherited, list(range(len(tasks))), stage)
        except BaseException as error:
            for worker in set(multiprocessing.active_children()) - others:
                worker.kill()
            if isinstance(error, BrokenProcessPool):
                raise FeynmanError(
                    f"a worker died during '{stage}', perhaps for lack of memory: "
                    "set SAGE_FEYNMAN_CORES=1 to run one task at a time"
                ) from error
            raise

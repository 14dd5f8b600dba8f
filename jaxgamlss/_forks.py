"""A forked process inherits JAX without its threads, so a computation there may wait for ever.

Small ones need no thread, and succeed. So none is refused beforehand: each is watched instead.
"""

import os
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from functools import wraps
from types import SimpleNamespace
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

_PATIENCE, _IDLE = 4.0, 0.01  # seconds on the clock, and of the processor in that time
_process = SimpleNamespace(has_computed=False, is_fork=False, is_stuck=False)

if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: setattr(_process, "is_fork", _process.has_computed))


def is_fork() -> bool:
    return bool(_process.is_fork)


def watched(function: Callable[P, T]) -> Callable[P, T]:
    """For a function that waits for JAX. In a fork it fails once the process stands still."""

    @wraps(function)
    def call(*args: P.args, **options: P.kwargs) -> T:
        _process.has_computed = True
        if not _process.is_fork:
            return function(*args, **options)
        future: Future[T] = Future()

        def work() -> None:
            try:
                future.set_result(function(*args, **options))
            except BaseException as error:
                future.set_exception(error)

        if not _process.is_stuck:
            threading.Thread(target=work, daemon=True).start()
        while not _process.is_stuck:
            used = time.process_time()
            if wait([future], _PATIENCE).done:
                return future.result()
            _process.is_stuck = time.process_time() - used < _IDLE
        raise RuntimeError(
            "JAX cannot work in a process that was forked after a fit. Start processes with "
            "multiprocessing.get_context('spawn'), or use fit_batch, which uses all cores."
        )

    return call

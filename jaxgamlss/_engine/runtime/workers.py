"""Where work runs: devices, this machine's cores or a Dask cluster."""

import math
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cached_property
from typing import Any, TypeVar

import jax
import numpy as np
from threadpoolctl import ThreadpoolController

from jaxgamlss._errors import InputError
from jaxgamlss._jax_settings import own_settings
from jaxgamlss._machine import cores

Input = TypeVar("Input")
Output = TypeVar("Output")

_SECONDS_IN_A_WAIT = 0.25
_EXPECTED_WORKERS = 16


def resolve_devices(device: Any) -> list[Any]:
    """The devices meant by None (all of JAX's default backend), a platform, a device or several."""
    if device is None:
        device = jax.default_device.value
    if device is None or isinstance(device, str):
        try:
            return jax.local_devices(backend=device)
        except RuntimeError as error:
            raise InputError(
                f"JAX has no {device!r} device here. It has: {jax.local_devices()}. "
                "For an NVIDIA GPU, install the `cuda13` or the `cuda` extra."
            ) from error
    devices = list(device) if isinstance(device, list | tuple) else [device]
    if not devices or not all(isinstance(each, jax.Device) for each in devices):
        raise InputError(f"device= takes 'cpu', 'gpu', a JAX device or a list of them: {device!r}.")
    return devices


def check_remote_device(device: Any) -> None:
    """A device of this process means nothing to the workers of a cluster."""
    if not isinstance(device, str | None):
        raise InputError(f"With a client, device= takes 'cpu' or 'gpu', not {device!r}.")


def host_device() -> Any:
    """Where the host's row kernels run: the CPU, unless JAX was started without it."""
    try:
        return jax.local_devices(backend="cpu")[0]
    except RuntimeError:
        return jax.local_devices()[0]


@contextmanager
def own_jax_settings(device: Any) -> Iterator[None]:
    with own_settings(), jax.default_device(device):
        yield


def worker_count(client: Any) -> int:
    """A cluster that has no workers yet is taken to get some."""
    if client is not None:
        if not hasattr(client, "get_executor"):
            raise InputError(f"client= takes a dask.distributed.Client, not {client!r}.")
        return sum(client.nthreads().values()) or _EXPECTED_WORKERS
    return cores()


class _OneBlasThread:
    """While any fit runs, BLAS keeps to its caller's thread.

    On small matrices its own threads mostly wait for each other, which makes a fit with smooths
    ten times slower. The previous limits return when the last fit ends.
    """

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0

    @cached_property
    def _libraries(self) -> ThreadpoolController:
        import scipy.linalg  # noqa: F401  (loads the LAPACK that JAX calls)

        return ThreadpoolController().select(user_api="blas")

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limits = self._libraries.limit(limits=1)
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limits.restore_original_limits()


one_blas_thread = _OneBlasThread()


def completed(
    task: Callable[[Input], Output], inputs: Iterable[Input], workers: int, client: Any = None
) -> Iterator[tuple[int, Output]]:
    """Each input's position and result, as they finish. Few inputs are in memory at a time.

    With no workers, the calling thread does the work. With some it only waits, and so it can be
    interrupted at once. It does not wait for the tasks that are running then.
    """
    if client is None and not workers:
        yield from enumerate(map(task, inputs))
        return
    executor = ThreadPoolExecutor(workers) if client is None else client.get_executor(pure=False)
    pending: dict[Future[Output], int] = {}

    def drain(per_worker: int) -> Iterator[tuple[int, Output]]:
        while pending and len(pending) >= per_worker * (
            worker_count(client) if client else workers
        ):
            # Windows delivers Ctrl-C only between waits.
            done = wait(pending, _SECONDS_IN_A_WAIT, FIRST_COMPLETED).done
            for future in sorted(done, key=pending.__getitem__):  # so an error loses no earlier one
                yield pending.pop(future), future.result()

    try:
        for position, item in enumerate(inputs):
            pending[executor.submit(task, item)] = position
            yield from drain(2)
        yield from drain(0)
    finally:
        for future in pending:
            future.cancel()
        executor.shutdown(wait=False)


def aligned_zeros(shape: tuple[int, ...], dtype: Any = float) -> np.ndarray:
    """On a 64-byte boundary, where JAX's CPU backend uses the memory without a copy."""
    count = math.prod(shape)
    memory = np.zeros(count + 64, dtype)
    skip = -memory.ctypes.data % 64 // memory.itemsize
    return memory[skip : skip + count].reshape(shape)

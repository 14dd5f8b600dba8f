"""Showing how far long work has come, and stopping it."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any

_SECONDS_BEFORE_BAR = 5
_SECONDS_BETWEEN_UPDATES = 0.5
# A small fit would notice the start of a thread, so it gets none until it proves slow.
_ROWS_OF_A_SMALL_FIT, _SECONDS_OF_A_SMALL_FIT = 2000, 0.1


class Watch:
    """Counts the solver's steps, and stops its threads once their caller has given up."""

    def __init__(self) -> None:
        self.steps, self.is_stopped = 0, False

    def step(self) -> None:
        self.steps += 1
        self.check()

    def check(self) -> None:
        if self.is_stopped:
            raise InterruptedError("The fit was stopped.")


class _ShownWatch(Watch):
    """A thread shows the steps, so that no long step delays the display."""

    def __init__(self, delay: float) -> None:
        super().__init__()
        self._began, self._delay, self._finished = time.monotonic(), delay, threading.Event()
        self._thread: threading.Thread | None = None

    def step(self) -> None:
        super().step()
        if self._seconds > _SECONDS_OF_A_SMALL_FIT:
            self.wake()

    def wake(self) -> None:
        if self._thread is None:
            self._thread = threading.Thread(target=self._show, daemon=True)
            self._thread.start()

    def close(self) -> None:
        self._finished.set()
        if self._thread is not None:
            self._thread.join()

    def _show(self) -> None:
        if self._delay and self._finished.wait(self._delay - self._seconds):
            return
        from tqdm import tqdm

        with tqdm(desc=self._status, bar_format="{desc}") as line:
            while not self._finished.wait(_SECONDS_BETWEEN_UPDATES):
                line.set_description_str(self._status)
            line.set_description_str(self._status)

    @property
    def _seconds(self) -> float:
        return time.monotonic() - self._began

    @property
    def _status(self) -> str:
        return f"Fitting: {self.steps:,} steps in {self._seconds:.0f} s"


@contextmanager
def watching(progress: bool | None, rows: int) -> Iterator[Watch]:
    """A watch for one fit of so many rows."""
    if progress is not None and not progress:
        yield Watch()
        return
    with closing(_ShownWatch(0 if progress else _SECONDS_BEFORE_BAR)) as watch:
        if progress or rows > _ROWS_OF_A_SMALL_FIT:
            watch.wake()
        yield watch


@contextmanager
def progress_bar(
    total: int, progress: bool | Callable[[int], object] | None
) -> Iterator[Callable[[int], Any]]:
    """A function to call with each number of finished fits."""
    if callable(progress):
        yield progress
    elif progress is False or (progress is None and total == 1):
        yield lambda _: None
    else:
        from tqdm import tqdm

        with tqdm(total=total, unit="fit", delay=0 if progress else _SECONDS_BEFORE_BAR) as bar:
            yield bar.update

"""Showing how far long work has come, and stopping it."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_SECONDS_BEFORE_BAR = 5
_SECONDS_BETWEEN_UPDATES = 0.5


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


@contextmanager
def watching(progress: bool | None) -> Iterator[Watch]:
    """A watch for one fit. A thread shows its steps, so that no long step delays the display."""
    watch, finished, began = Watch(), threading.Event(), time.monotonic()

    def show() -> None:
        if finished.wait(0 if progress else _SECONDS_BEFORE_BAR) and not progress:
            return
        from tqdm import tqdm

        def status() -> str:
            return f"Fitting: {watch.steps:,} steps in {time.monotonic() - began:.0f} s"

        with tqdm(desc=status(), bar_format="{desc}") as line:
            while not finished.wait(_SECONDS_BETWEEN_UPDATES):
                line.set_description_str(status())
            line.set_description_str(status())

    if progress is not None and not progress:
        yield watch
        return
    thread = threading.Thread(target=show, daemon=True)
    thread.start()
    try:
        yield watch
    finally:
        finished.set()
        thread.join()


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

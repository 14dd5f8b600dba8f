"""The figures of `jaxgamlss fit --plots`."""

import re
from pathlib import Path

from jaxgamlss._results import Fit


def paths(folder: Path, family: str) -> tuple[Path, Path]:
    stem = re.sub(r"\W+", "_", family).strip("_")
    return folder / f"{stem}-diagnostics.png", folder / f"{stem}-smooths.png"


def draw(fit: Fit, folder: Path, family: str) -> None:
    raise NotImplementedError

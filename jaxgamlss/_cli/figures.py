"""The figures of `jaxgamlss fit --plots`."""

import re
from pathlib import Path
from typing import Any

from jaxgamlss._errors import InputError, warn
from jaxgamlss._files import atomic_write
from jaxgamlss._results import Fit


def paths(folder: Path, family: str) -> tuple[Path, Path]:
    stem = re.sub(r"\W+", "_", family).strip("_")
    return folder / f"{stem}-diagnostics.png", folder / f"{stem}-smooths.png"


def draw(fit: Fit, folder: Path, family: str) -> None:
    """A figure that this model cannot have is no reason to withhold the others."""
    import matplotlib.pyplot as plt

    from jaxgamlss.plots import diagnostics, effects

    plt.switch_backend("agg")  # needs no display
    has_effects = (fit.terms["kind"] != "parametric").any()
    wanted: list[Any] = [diagnostics, effects] if has_effects else [diagnostics]
    for plot, path in zip(wanted, paths(folder, family), strict=False):
        try:
            figure = plot(fit)[0].figure
        except InputError as error:
            warn(f"Cannot draw {path.name}: {error}")
            continue
        with atomic_write(path) as file:
            figure.savefig(file, format="png", dpi=200)
        plt.close(figure)

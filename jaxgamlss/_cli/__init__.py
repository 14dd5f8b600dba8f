"""The `jaxgamlss` command. Its commands import JAX and pandas only when they run."""

import click

from jaxgamlss._cli.choose import choose
from jaxgamlss._cli.fit import fit
from jaxgamlss._cli.predict import predict
from jaxgamlss._cli.study import study
from jaxgamlss._cli.terminal import Group
from jaxgamlss._version import __version__

__all__ = ["main"]


@click.group(
    cls=Group,
    commands=[fit, choose, predict, study],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, "-V", "--version", prog_name="jaxgamlss")
def main() -> None:
    """Distributional regression (GAMLSS) on JAX."""

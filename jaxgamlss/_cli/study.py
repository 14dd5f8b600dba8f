"""`jaxgamlss study`."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from jaxgamlss._cli import options
from jaxgamlss._cli.terminal import NOT_CONVERGED
from jaxgamlss._errors import InputError


@click.command(context_settings={"show_default": True})
@click.option(
    "-o",
    "--out",
    "--output",
    type=click.Path(file_okay=False, path_type=Path),
    default="study-results",
    help="The folder for tables and figures.",
)
@click.option("--replicates", type=click.IntRange(1), default=1000, help="Data sets a scenario.")
@click.option("-n", "--n", type=click.IntRange(10), default=500, help="Rows in a data set.")
@click.option(
    "--scenarios",
    "--scenario",
    multiple=True,
    metavar="NAMES",
    callback=options.listed,
    help="Names like z25-o5-low (25% added zeros, 5% low outliers) or z50-o0, or patterns like "
    "'z25-*'.  [default: all 40]",
)
@click.option(
    "--families",
    "--family",
    multiple=True,
    metavar="NAMES",
    default=["nb,zinb,degpd,zidegpd"],
    callback=options.listed,
    help="The count families to fit.",
)
@click.option("--seed", type=click.IntRange(0), default=0, help="Determines the data sets.")
@click.option(
    "--variant",
    type=click.Choice(["default", "authors"]),
    default="default",
    help="The authors fit the covariates as factors, and give ZINB both in omega.",
)
@click.option("--figures/--no-figures", default=True, help="Whether to draw the figures.")
@click.option("--overwrite", is_flag=True, help="Discard an earlier study in the folder.")
@click.option("--scheduler", metavar="ADDRESS", help="A Dask scheduler whose workers do the fits.")
@click.option("-q", "--quiet", is_flag=True, help="Show no progress bar.")
@options.device_option
@options.cache_option
def study(
    scenarios: tuple[str, ...], scheduler: str | None, quiet: bool, no_cache: bool, **settings: Any
) -> None:
    """Compare count models on simulated data with zeros and outliers.

    After an interruption, the same command resumes from the finished scenarios.
    """
    from jaxgamlss.study import run

    options.use_cache(no_cache)
    with _connected(scheduler) as client:
        progress = False if quiet else sys.stderr.isatty() or None
        result = run(scenarios=scenarios or None, client=client, progress=progress, **settings)
    written = "tables and figures" if settings["figures"] else "tables"
    click.echo(f"{result}\n\nThe {written} are in {result.folder}")
    if result.summary["failed"].any():
        sys.exit(NOT_CONVERGED)


@contextmanager
def _connected(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    if not address.strip():  # Dask would start a cluster of its own
        raise click.BadParameter("The address is empty.", param_hint="--scheduler")
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'jaxgamlss[dask]'.") from None
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}") from error
    with client:
        if not client.nthreads():
            click.echo("The scheduler has no workers yet. Waiting for one.", err=True)
            client.wait_for_workers(1)
        yield client

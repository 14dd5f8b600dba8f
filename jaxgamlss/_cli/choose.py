"""`jaxgamlss choose`."""

import sys
from pathlib import Path
from typing import Any

import click

from jaxgamlss._cli import options
from jaxgamlss._cli.terminal import NOT_CONVERGED, printable, say
from jaxgamlss._errors import InputError, unknown


@click.command()
@click.argument("file", type=options.INPUT_FILE)
@click.argument("formula")
@click.option(
    "-f",
    "--family",
    "names",
    multiple=True,
    metavar="NAMES",
    callback=options.listed,
    help="The families to try, like nb,zinb. By default, all that suit the response.",
)
@click.option("--second", metavar="TERMS", help="The terms of each family's second parameter.")
@options.formulas_option
@click.option(
    "--discrete/--continuous",
    default=None,
    help="Whether the response is a count. By default, whole numbers are.",
)
@click.option(
    "--by",
    type=click.Choice(["aic", "bic"], case_sensitive=False),
    default="aic",
    show_default=True,
    help="What to rank by.",
)
@options.row_options
@click.option(
    "--criterion",
    type=options.CRITERIA,
    help="How smoothness is selected. The default is reml, or ml with a term like (1 | g).",
)
@options.search_options
@click.option(
    "--save",
    metavar="MODEL",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Save the best model for `predict`.",
)
@options.device_option
@options.cache_option
@options.reading_options
def choose(
    file: Path,
    formula: str,
    names: tuple[str, ...],
    second: str | None,
    formulas: dict[str, str],
    save: Path | None,
    no_cache: bool,
    **others: Any,
) -> None:
    """Fit every family that suits the response, and rank them.

    FILE and FORMULA are as for `fit`.

    \b
    jaxgamlss choose visits.csv 'visits ~ s(age) + gender' --second age --save visits.model
    """
    from jaxgamlss._choosing import choose_family
    from jaxgamlss._cli import files, needs
    from jaxgamlss._formula import sides

    _check_names(names, formulas)
    if save:
        files.check_outputs([save], [file])
        files.check_folder_of(save)
    passed = ("discrete", "by", "weights", "trials", "criterion", *options.SEARCH)
    shared: dict[str, Any] = {key: others.pop(key) for key in passed}
    if second is not None:
        formulas["second"] = second
    rights = [sides(text)[1] for text in formulas.values()]
    amounts = [shared[key] for key in ("weights", "trials") if isinstance(shared[key], str)]
    data = files.read(file, needs.for_fit(formula, rights, amounts), others).data
    options.use_cache(no_cache)
    shared.update(formulas)
    choice = choose_family(formula, data, names or None, **shared)

    click.echo(printable(str(choice)))
    name, first = next(iter(choice.fits.items()))
    if not first.converged:
        sys.exit(NOT_CONVERGED)
    if save:
        choice.best.save(save)
        say(f"Saved the {name} model to {save}")


def _check_names(names: tuple[str, ...], formulas: dict[str, str]) -> None:
    """Before the file is read. A parameter must not pass for another argument of the call."""
    from jaxgamlss.families import get
    from jaxgamlss.families._internal import FAMILIES

    try:
        families = list(map(get, names)) or FAMILIES.values()
        valid = dict.fromkeys(p.name for own in families for p in own.parameters[1:] if not p.known)
        for name in formulas.keys() - valid:
            raise unknown("further parameter:", name, valid)
    except InputError as error:
        raise click.UsageError(str(error)) from error

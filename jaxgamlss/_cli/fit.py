"""`jaxgamlss fit`."""

import re
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from jaxgamlss._cli import options
from jaxgamlss._cli.terminal import NOT_CONVERGED, printable, say
from jaxgamlss._errors import InputError, unknown

if TYPE_CHECKING:
    from jaxgamlss._results import Fit
    from jaxgamlss.families import Family

_BY_PARAMETER = re.compile(r"\s*(\w+)\s*(?:=\s*~?|~)\s*(.*\S)\s*", re.DOTALL)


def _by_parameter(_: Any, option: click.Parameter, values: Iterable[str]) -> dict[str, str]:
    found = {}
    for value in values:
        if (parts := _BY_PARAMETER.fullmatch(value)) is None:
            raise click.BadParameter(f"{value!r} does not have the form {option.metavar}.")
        if parts[1] in found:
            raise click.BadParameter(f"{parts[1]} is given twice.")
        found[parts[1]] = parts[2]
    return found


def _numbers_by_parameter(
    _: Any, option: click.Parameter, values: Iterable[str]
) -> dict[str, float]:
    texts = _by_parameter(None, option, values)
    return {name: click.FLOAT(text, option) for name, text in texts.items()}


@click.command()
@click.argument("file", type=options.INPUT_FILE)
@click.argument("formula")
@click.option(
    "-f",
    "--family",
    "names",
    multiple=True,
    metavar="NAMES",
    default=["normal"],
    show_default=True,
    callback=options.listed,
    help="A family, or several to compare, like nb,zinb.",
)
@click.option(
    "-p",
    "--param",
    "formulas",
    multiple=True,
    metavar="'NAME ~ TERMS'",
    callback=_by_parameter,
    help="The formula of another parameter, like 'sigma ~ s(x)'.",
)
@click.option(
    "--link",
    "links",
    multiple=True,
    metavar="NAME=LINK",
    callback=_by_parameter,
    help="Change a parameter's link.",
)
@click.option(
    "--fixed",
    multiple=True,
    metavar="NAME=VALUE",
    callback=_numbers_by_parameter,
    help="Hold a parameter at a value.",
)
@click.option("--weights", metavar="COLUMN", help="Frequency weights.")
@click.option("--trials", metavar="COLUMN", help="Binomial trials: a column or a number.")
@click.option("--method", type=click.Choice(["newton", "bfgs"]), default="newton")
@click.option(
    "--criterion",
    type=click.Choice(["reml", "ml", "aic", "bic", "gcv"], case_sensitive=False),
    default="reml",
    help="How smoothness and the variances of random effects are selected.",
)
@click.option("--select", is_flag=True, help="Let a smooth term shrink to zero.")
@click.option("--thorough", is_flag=True, help="Try many more starts.")
@click.option("--max-iter", type=click.IntRange(1), default=200, help="The most steps in a climb.")
@click.option(
    "--save",
    metavar="MODEL",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Save the model for `predict`: of several, the one with the lowest AIC.",
)
@click.option(
    "--plots",
    metavar="DIR",
    type=click.Path(file_okay=False, path_type=Path),
    help="Draw each family's diagnostics and smooths into this folder.",
)
@options.device_option
@options.cache_option
@options.reading_options
def fit(
    file: Path,
    formula: str,
    names: tuple[str, ...],
    formulas: dict[str, str],
    links: dict[str, str],
    fixed: dict[str, float],
    weights: str | None,
    trials: str | None,
    save: Path | None,
    plots: Path | None,
    no_cache: bool,
    **others: Any,
) -> None:
    """Fit a model to a CSV, TSV, Parquet or xlsx file.

    FORMULA models the family's first parameter. FILE may be - for standard input.

    \b
    jaxgamlss fit visits.csv 'visits ~ s(age) + gender' --family nb,zinb --param 'omega ~ age'
    """
    from jaxgamlss import _api
    from jaxgamlss._cli import figures, files, needs

    families = _families(names, [*formulas, *links, *fixed], trials)
    outputs = [save] if save else []
    if plots:
        outputs += [path for family in families for path in figures.paths(plots, family.name)]
    files.check_outputs([*outputs, *([plots] if plots else [])], [file])
    if save and save.parent != plots:
        files.check_folder_of(save)

    common = ("method", "criterion", "select", "thorough", "max_iter", "device")
    shared = {key: others.pop(key) for key in common}
    count = int(trials) if trials and re.fullmatch("[0-9]{1,15}", trials) else None
    amounts = filter(None, [weights, trials if count is None else None])
    data = files.read(file, needs.for_fit(formula, formulas.values(), amounts), others).data
    if plots:
        plots.mkdir(parents=True, exist_ok=True)
    options.use_cache(no_cache)
    fits = {}
    for family in families:
        known = (trials if count is None else count) if _has_trials(family) else None
        own = _own(family, {name: f"~ {terms}" for name, terms in formulas.items()})
        own |= {"links": _own(family, links), "fixed": _own(family, fixed), "trials": known}
        fits[family.name] = _api.fit(formula, data, family, weights=weights, **shared, **own)

    click.echo(printable(_report(fits)))
    if save:
        _save_best(fits, save)
    if plots:
        for name, result in fits.items():
            figures.draw(result, plots, name)
        say(f"The plots are in {plots}")
    if not all(result.converged for result in fits.values()):
        sys.exit(NOT_CONVERGED)


def _families(names: Iterable[str], parameters: list[str], trials: str | None) -> list["Family"]:
    """An option for a parameter goes to the families that have it, and one of them must."""
    from jaxgamlss.families import get

    try:
        families = list({family.name: family for family in map(get, names)}.values())
        if not families:
            raise InputError("--family is empty.")
        listed = " or ".join(family.name for family in families)
        valid = dict.fromkeys(
            p.name for family in families for p in family.parameters if not p.known
        )
        for name in parameters:
            if name not in valid:
                raise unknown(f"parameter of {listed}:", name, valid)
        if trials is not None and not any(map(_has_trials, families)):
            raise InputError(f"--trials is for binomial families, not for {listed}.")
    except InputError as error:
        raise click.UsageError(str(error)) from error
    return families


def _has_trials(family: "Family") -> bool:
    return any(parameter.known for parameter in family.parameters)


def _own(family: "Family", values: Mapping[str, Any]) -> dict[str, Any]:
    return {p.name: values[p.name] for p in family.parameters if p.name in values}


def _report(fits: Mapping[str, "Fit"]) -> str:
    from jaxgamlss._results import compare

    if len(fits) == 1:
        return str(next(iter(fits.values())).summary())
    ranking = compare(fits).drop(columns="family").rename_axis(index=None, columns="family")
    ranking["boundary"] = [", ".join(names) or "-" for names in ranking["boundary"]]
    styles = {"weight": "{:.3f}".format}
    table = ranking.to_string(formatters=styles, float_format="{:.2f}".format)
    return f"{compare(fits, coefficients=True)}\n\n{table}"


def _save_best(fits: Mapping[str, "Fit"], path: Path) -> None:
    best = min(fits, key=lambda name: (not fits[name].converged, fits[name].aic))
    fits[best].save(path)
    say(f"Saved the {best} model{', which has the lowest AIC,' * (len(fits) > 1)} to {path}")

"""`jaxgamlss fit`."""

import sys
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from jaxgamlss._cli import options
from jaxgamlss._cli.terminal import NOT_CONVERGED, printable, say
from jaxgamlss._errors import InputError, unknown

if TYPE_CHECKING:
    from jaxgamlss._results import Fit
    from jaxgamlss.families import Family


def _numbers_by_parameter(
    _: Any, option: click.Parameter, values: Iterable[str]
) -> dict[str, float]:
    texts = options.by_parameter(None, option, values)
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
@options.formulas_option
@click.option(
    "--link",
    "links",
    multiple=True,
    metavar="NAME=LINK",
    callback=options.by_parameter,
    help="Change a parameter's link.",
)
@click.option(
    "--fixed",
    multiple=True,
    metavar="NAME=VALUE",
    callback=_numbers_by_parameter,
    help="Hold a parameter at a value.",
)
@options.row_options
@click.option(
    "--by", multiple=True, metavar="COLUMN", help="Fit the model apart for each of its values."
)
@click.option(
    "--criterion",
    type=options.CRITERIA,
    default="reml",
    help="How smoothness and the variances of random effects are selected.",
)
@options.search_options
@click.option(
    "--save",
    metavar="MODEL",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Save the model for `predict`: of several, the one with the lowest AIC.",
)
@click.option(
    "--coefficients",
    metavar="FILE",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Write the coefficients, with their errors, tests and intervals, as a table.",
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
    trials: str | int | None,
    by: tuple[str, ...],
    save: Path | None,
    coefficients: Path | None,
    plots: Path | None,
    no_cache: bool,
    **others: Any,
) -> None:
    """Fit a model to a CSV, TSV, xlsx, Parquet, Feather or Stata file.

    FORMULA models the family's first parameter. FILE may be - for standard input.

    \b
    jaxgamlss fit visits.csv 'visits ~ s(age) + gender' --family nb,zinb --param 'omega ~ age'
    """
    from jaxgamlss import _api
    from jaxgamlss._cli import batches, figures, files, needs, writing

    families = _families(names, [*formulas, *links, *fixed], trials)
    if save and len(families) > 1 and _has_quantile(families):
        raise click.UsageError("--save chooses by AIC, which a quantile lacks. Give one family.")
    if by and (plots or (save and len(families) > 1)):
        raise click.UsageError("With --by there are no --plots, and --save takes one family.")
    if coefficients:
        writing.check_format(coefficients)
    outputs = [path for path in (save, coefficients) if path]
    for path in (path for path in outputs if path.parent != plots):
        files.check_folder_of(path)
    if plots:
        outputs += [path for family in families for path in figures.paths(plots, family.name)]
    files.check_outputs([*outputs, *([plots] if plots else [])], [file])

    shared = {key: others.pop(key) for key in ("criterion", *options.SEARCH)}
    amounts = [own for own in (weights, trials) if own and isinstance(own, str)]
    data = files.read(file, needs.for_fit(formula, formulas.values(), amounts, by), others).data
    if plots:
        plots.mkdir(parents=True, exist_ok=True)
    options.use_cache(no_cache)
    fits: dict[str, Any] = {}
    fit_one: Any = partial(_api.fit_batch, by=list(by)) if by else _api.fit
    for family in families:
        known = trials if family._has_trials else None
        own = _own(family, {name: f"~ {terms}" for name, terms in formulas.items()})
        own |= {"links": _own(family, links), "fixed": _own(family, fixed), "trials": known}
        fits[family.name] = fit_one(formula, data, family, weights=weights, **shared, **own)

    ranked = len(fits) > 1 and not _has_quantile(families)
    click.echo(printable(batches.report(fits, ranked) if by else _report(fits, ranked)))
    if coefficients:
        _write_coefficients(fits, coefficients, adjust="fdr_bh" if by else None)
    if save:
        _save_best(fits, save)
    if plots:
        for name, result in fits.items():
            figures.draw(result, plots, name)
        say(f"The plots are in {plots}")
    if not all(result._record.converged.all() for result in fits.values()):
        sys.exit(NOT_CONVERGED)


def _families(names: Iterable[str], parameters: list[str], trials: object) -> list["Family"]:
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
            if not any(_takes(family, name) for family in families):
                raise unknown(f"parameter of {listed}:", name, valid)
        if trials is not None and not any(family._has_trials for family in families):
            raise InputError(f"--trials is for binomial families, not for {listed}.")
    except InputError as error:
        raise click.UsageError(str(error)) from error
    return families


def _has_quantile(families: Iterable["Family"]) -> bool:
    from jaxgamlss.families._internal import Quantile

    return any(isinstance(family, Quantile) for family in families)


def _own(family: "Family", values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if _takes(family, name)}


def _takes(family: "Family", name: str) -> bool:
    from jaxgamlss.families._internal import Categories

    if isinstance(family, Categories):
        return family.may_have(name)
    return any(p.name == name and not p.known for p in family.parameters)


def _write_coefficients(fits: Mapping[str, "Fit"], path: Path, adjust: str | None) -> None:
    import pandas as pd

    from jaxgamlss._cli import writing

    table = pd.concat({name: own.tidy(adjust=adjust) for name, own in fits.items()})
    labels = table.index.set_names("family", level=0).to_frame(index=False, allow_duplicates=True)
    writing.write_table(path, labels.astype(str), table)
    say(f"Wrote the coefficients to {path}")


def _report(fits: Mapping[str, "Fit"], ranked: bool) -> str:
    from jaxgamlss._results import compare

    if not ranked:
        return "\n\n".join(fit.summary() for fit in fits.values())
    ranking = compare(fits).drop(columns="family").rename_axis(index=None, columns="family")
    ranking["boundary"] = [", ".join(names) or "-" for names in ranking["boundary"]]
    styles = {"weight": "{:.3f}".format}
    table = ranking.to_string(formatters=styles, float_format="{:.2f}".format)
    return f"{compare(fits, coefficients=True)}\n\n{table}"


def _save_best(fits: Mapping[str, "Fit"], path: Path) -> None:
    best = next(iter(fits))
    if len(fits) > 1:
        best = min(fits, key=lambda name: (not fits[name].converged, fits[name].aic))
    fits[best].save(path)
    say(f"Saved the {best} model{', which has the lowest AIC,' * (len(fits) > 1)} to {path}")

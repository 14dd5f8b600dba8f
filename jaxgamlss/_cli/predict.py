"""`jaxgamlss predict`."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from jaxgamlss._cli import options
from jaxgamlss._errors import InputError, warn

if TYPE_CHECKING:
    import pandas as pd

    from jaxgamlss._results import Fit


def _probabilities(_: Any, __: Any, values: Iterable[str]) -> tuple[float, ...]:
    found = []
    for text in options.listed(None, None, values):
        found.append(click.FLOAT(text))
        if not 0 < found[-1] < 1:
            raise click.BadParameter(f"{text} is not a probability between 0 and 1, like 0.95.")
    return tuple(dict.fromkeys(found))


@click.command()
@click.argument("model", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.argument("file", type=options.INPUT_FILE)
@click.option(
    "-q",
    "--quantiles",
    "--quantile",
    multiple=True,
    metavar="PROBABILITIES",
    callback=_probabilities,
    help="Quantiles to add, like 0.05,0.5,0.95.",
)
@click.option("-z", "--zscores", is_flag=True, help="Add the z-score of each row's response.")
@click.option("--id", "ids", multiple=True, metavar="COLUMN", help="A column of FILE to copy.")
@click.option(
    "-o",
    "--out",
    "--output",
    type=click.Path(dir_okay=False, allow_dash=True, path_type=Path),
    default="-",
    help="The CSV, TSV, xlsx or Parquet file to write, instead of standard output.",
)
@options.cache_option
@options.reading_options
def predict(
    model: Path,
    file: Path,
    quantiles: tuple[float, ...],
    zscores: bool,
    ids: tuple[str, ...],
    out: Path,
    no_cache: bool,
    **answers: Any,
) -> None:
    """Write the parameters, mean and quantiles for each row of a file.

    A model of categories gives each one's probability in place of the mean. One that was fitted
    with --by predicts each row from its own data set.

    MODEL comes from `fit --save` or Fit.save. FILE may be - for standard input.

    \b
    jaxgamlss predict visits.model new.xlsx --quantiles 0.5,0.95 --id patient -o forecast.csv
    """
    from jaxgamlss._cli import batches, files, groups, needs, writing
    from jaxgamlss._design import column_levels
    from jaxgamlss._results import Fit, load

    if str(out) != "-":
        files.check_outputs([out], [model, file])
        files.check_folder_of(out)
        writing.check_format(out)
    fit = load(model)
    request = needs.for_prediction(fit._record.model.design, tuple(dict.fromkeys(ids)), zscores)
    table = files.read(
        file, request if isinstance(fit, Fit) else batches.with_keys(request, fit), answers
    )
    options.use_cache(no_cache)

    def of_rows(own: Fit, rows: "pd.DataFrame") -> "pd.DataFrame":
        found = _predictions(own, rows, quantiles)
        groups.warn_about_new(own, rows, column_levels(own._record.model.design))
        return found.assign(z=own.zscores(rows)) if zscores else found

    if isinstance(fit, Fit):
        predictions = of_rows(fit, table.data)
    else:
        predictions = batches.by_own_fit(fit, table.data, of_rows)
    for name in set(request.optional) - set(table.data.columns):
        warn(f"The mean and quantiles need the trials, and {file} has no column {name!r}.")
    if clash := set(ids) & set(predictions.columns):
        raise click.UsageError(f"--id {clash.pop()} has the name of a predicted column.")
    writing.write_table(out, table.copied, predictions)


def _predictions(fit: "Fit", data: "pd.DataFrame", quantiles: Iterable[float]) -> "pd.DataFrame":
    from jaxgamlss._cli.reading import rows_named
    from jaxgamlss._results import labelled
    from jaxgamlss.families._internal import Categories, Quantile, moment

    parameters, family, columns = fit.predict(data), fit.family, {}
    if isinstance(family, Quantile):
        if others := set(quantiles) - {family.level}:
            raise InputError(f"The model is {family.name}. Fit quantile({min(others)}) by itself.")
        expected = {f"q{family.level}": parameters["mu"].to_numpy()}
    else:
        distribution = fit.distribution(data)
        columns = {f"q{p}": labelled(family, distribution.ppf(p)) for p in quantiles}
        if isinstance(family, Categories):
            pairs = zip(family.labels, family.codes, strict=True)
            expected = {f"P({label})": distribution.pmf(code) for label, code in pairs}
        else:
            expected = {"mean": moment(distribution, 1, "For the median, pass -q 0.5.")}
    predictions = parameters.assign(**expected, **columns)
    is_blank = predictions[list(expected)].isna().any(axis=1)
    if len(gaps := data.index[is_blank & data.isna().any(axis=1)]):
        warn(f"No prediction for {rows_named(gaps.tolist())}: a value is missing.")
    return predictions

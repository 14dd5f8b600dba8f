import warnings

import pytest
from click.testing import CliRunner

from jaxgamlss._cli import main
from jaxgamlss._cli.needs import for_fit
from jaxgamlss._cli.reading.request import Options
from jaxgamlss._cli.reading.table import read_table


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a command in a temporary folder, and leaves JAX's cache as the test run has it."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("jaxgamlss._cli.options.use_cache", lambda no_cache: None)

    def invoke(*arguments, status=0, input=None):
        result = CliRunner().invoke(main, arguments, input=input, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return invoke


@pytest.fixture(scope="session")
def read():
    """The table that a formula gets from a file's content. Warnings are in `attrs["notes"]`."""

    def table(content, formula="y ~ .", **options):
        raw = content.encode() if isinstance(content, str) else content
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            data = read_table(raw, for_fit(formula, [], []), Options(**options)).data
        data.attrs["notes"] = "\n".join(str(each.message) for each in caught)
        return data

    return table

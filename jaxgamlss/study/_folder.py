"""A study's output folder, which also holds what an interrupted run needs to resume."""

import json
import os
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from jaxgamlss._errors import InputError
from jaxgamlss._files import atomic_write
from jaxgamlss._wording import either
from jaxgamlss.study._plan import StudyPlan
from jaxgamlss.study._scenarios import Scenario

FIGURES = ("aic", "bic", "differences", "wins", "qq")
FORMATS = ("png", "pdf")
_RESULTS = ("fits.csv", "summary.csv", *(f"{name}.{end}" for name in FIGURES for end in FORMATS))


class Folder:
    def __init__(self, path: str | os.PathLike[str], plan: StudyPlan, overwrite: bool) -> None:
        self.path = Path(path).expanduser()
        self._settings = plan.settings
        self._stamp = json.dumps(plan.settings, indent=2).encode() + b"\n"
        record = self.path / "settings.json"
        try:
            if overwrite:
                self._clear()
            elif record.exists():
                self._check_same(record.read_bytes())
            elif taken := [name for name in _RESULTS if (self.path / name).exists()]:
                raise InputError(f"{self.path} already holds a file {taken[0]}. {_remedy()}")
            (self.path / "scenarios").mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"Cannot write to the folder {self.path}: {error.strerror}."
            ) from error
        with atomic_write(record) as file:
            file.write(self._stamp)

    def read(self, scenario: Scenario) -> pd.DataFrame | None:
        """A finished scenario's fits. None if they are absent or damaged."""
        try:
            content = pa.BufferReader(self._part(scenario).read_bytes())
            table = pa.parquet.ParquetFile(content, page_checksum_verification=True).read()
        except (OSError, pa.ArrowException):
            return None
        self._check_same((table.schema.metadata or {}).get(b"settings", b""))
        return table.to_pandas()

    def write(self, scenario: Scenario, fits: pd.DataFrame) -> None:
        table = pa.Table.from_pandas(fits).replace_schema_metadata({"settings": self._stamp})
        with atomic_write(self._part(scenario)) as file:
            pa.parquet.write_table(table, file, write_page_checksum=True)

    def write_csv(self, name: str, table: pd.DataFrame) -> None:
        with atomic_write(self.path / name) as file:  # Arrow is ten times quicker than pandas
            pa.csv.write_csv(pa.Table.from_pandas(table, preserve_index=False), file)

    def _part(self, scenario: Scenario) -> Path:
        return self.path / "scenarios" / f"{scenario.name}.parquet"

    def _clear(self) -> None:
        """Only a study's own files are removed."""
        parts = self.path.glob("scenarios/z[0-9]*-o[0-9]*.parquet")
        for path in (*parts, *(self.path / name for name in _RESULTS)):
            path.unlink(missing_ok=True)

    def _check_same(self, stamp: bytes) -> None:
        try:
            earlier = dict(json.loads(stamp))
        except (ValueError, TypeError):
            raise InputError(f"{self.path} holds files of unknown settings. {_remedy()}") from None
        changes = [
            f"{name} was {_brief(earlier.get(name))} and is now {_brief(value)}"
            for name, value in self._settings.items()
            if earlier.get(name) != value
        ]
        if changes:
            raise InputError(
                f"{self.path} holds a study with other settings: {'; '.join(changes)}. {_remedy()}"
            )


def _brief(value: object) -> str:
    if not isinstance(value, list):
        return str(value)
    return ", ".join(map(str, value[:4])) + (f" and {len(value) - 4} more" if value[4:] else "")


def _remedy() -> str:
    return f"Choose another folder, or start afresh with {either('overwrite=True', '--overwrite')}."

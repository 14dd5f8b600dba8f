"""Workbooks and Parquet files."""

import io
import zipfile
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook

from jaxgamlss import InputError

ROWS = [["y", "x", "g"], [3, 1.234, "a"], [0, 987, "b"], [7, -2.5e-7, "a"]]
EXPECTED = {"y": [3, 0, 7], "x": [1.234, 987, -2.5e-7], "g": ["a", "b", "a"]}


def workbook(*sheets, edit=lambda book: None):
    book = Workbook()
    book.remove(book.active)
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet("ABC"[number])
        for row in rows:
            sheet.append(row)
    edit(book)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


@pytest.mark.parametrize(
    "sheets",
    [
        [ROWS],
        [[["Visits in 2024"], [], *([None, *row] for row in ROWS)]],
        [[["Read me"], ["y is a count"]], ROWS, []],
        [[*ROWS, [10, None, "Total"], [], ["Source: our own survey"]]],
        [[ROWS[0], [*ROWS[1], None, "checked"], *ROWS[2:]]],
        [[ROWS[0], ROWS[1], ["0", "987,0", " b "], ROWS[3]]],
    ],
    ids=["clean", "offset", "notes sheet", "total", "side note", "numbers as text"],
)
def test_workbook_gives_the_clean_table(read, sheets):
    assert read(workbook(*sheets), "y ~ x + g").to_dict("list") == EXPECTED


def test_sheets_that_both_fit_need_a_choice(read):
    content = workbook(ROWS, ROWS[:2])
    with pytest.raises(InputError, match=r"'A', 'B'.*--sheet"):
        read(content)
    assert [len(read(content, sheet=name)) for name in ("A", "B", "2")] == [3, 1, 1]
    with pytest.raises(InputError, match="Unknown sheet 'D'"):
        read(content, sheet="D")
    hidden = workbook(ROWS, ROWS[:2], edit=lambda b: setattr(b["B"], "sheet_state", "hidden"))
    assert len(read(hidden)) == 3


def test_merged_cells_fill_their_rows(read):
    content = workbook(ROWS, edit=lambda book: book["A"].merge_cells("C3:C4"))
    assert list(read(content)["g"]) == ["a", "b", "b"]


def test_formulas_without_results_are_refused_and_dates_are_read(read):
    content = workbook([["y", "x", "when"], [1, "=A2*2", date(2024, 1, 2)]])
    with pytest.raises(InputError, match=r"formulas without results.*row 2"):
        read(content, "y ~ x")
    assert list(read(content, "y ~ when")["when"]) == [pd.Timestamp("2024-01-02")]


def test_another_archive_is_named_as_such(read):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("content.xml", "<a/>")
        archive.writestr("styles.xml", "<a/>")
    with pytest.raises(InputError, match="no xlsx"):
        read(stream.getvalue())


def test_parquet_gives_the_clean_table(read):
    table = pd.DataFrame(EXPECTED, index=[5, 3, 9])
    assert read(table.to_parquet()).to_dict("list") == EXPECTED
    assert read(table.set_index("g").to_parquet()).to_dict("list") == EXPECTED
    assert read(table.astype(str).add_suffix(" ").to_parquet()).to_dict("list") == EXPECTED
    assert list(read(table.to_parquet(), skip=(range(2, 3),))["y"]) == [3, 7]
    np.testing.assert_array_equal(
        read(table.to_parquet(), na=("987",))["x"], [1.234, np.nan, -2.5e-7]
    )


def test_parquet_keeps_its_types(read):
    table = pd.DataFrame(
        {
            "y": pd.array([1, None], "Int64"),
            "Solar.R": [True, False],
            "g": pd.Categorical(["low", "high"], ["low", "high"], ordered=True),
            "unused": [[1], [2, 3]],
        }
    )
    found = read(table.to_parquet(), "y ~ Solar.R + g")
    np.testing.assert_array_equal(found["y"], [1, np.nan])
    assert list(found["Solar.R"]) == [True, False]
    assert list(found["g"].cat.categories) == ["low", "high"]


@pytest.mark.parametrize(
    "content", [workbook(ROWS), pd.DataFrame(EXPECTED).to_parquet()], ids=["xlsx", "parquet"]
)
@given(share=st.floats(0.01, 0.99))
def test_a_truncated_file_is_refused(read, content, share):
    with pytest.raises(InputError, match="damaged or incomplete"):
        read(content[: int(share * len(content))])

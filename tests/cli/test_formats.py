"""Formats in and out, files that expand, and the quick reader of clean files."""

import bz2
import gzip
import io
import lzma
import os
import subprocess
import sys
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import jaxgamlss as jg
from jaxgamlss._cli.needs import for_fit
from jaxgamlss._cli.reading import table as reading
from jaxgamlss._cli.reading import workbook
from jaxgamlss._cli.reading.request import ColumnRequest, Options

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {"y": RNG.poisson(4, 30), "x": RNG.random(30).round(4), "g": RNG.choice(["AL", "SL"], 30)}
)
CSV = TABLE.to_csv(index=False).encode()


def zipped(**members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def written(write, **options):
    write(file := io.BytesIO(), **options)
    return file.getvalue()


FORMATS = {
    "gzip": gzip.compress(CSV),
    "bz2": bz2.compress(CSV),
    "xz": lzma.compress(CSV),
    "zip": zipped(data=CSV),
    "Feather": written(TABLE.to_feather),
    "Stata": written(TABLE.to_stata, write_index=False),
    "Stata ": written(TABLE.to_stata, write_index=False, version=118),
}


@pytest.mark.parametrize("name", FORMATS)
def test_each_format_gives_the_table_and_says_when_it_is_cut_off(read, name):
    assert_frame_equal(read(FORMATS[name]).reset_index(drop=True), TABLE, check_dtype=False)
    with pytest.raises(jg.InputError, match=f"{name.strip()} file is damaged"):
        read(FORMATS[name][: len(FORMATS[name]) // 2])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"$FL2@(#) SPSS DATA FILE", "SPSS"),
        (lzma.compress(b"X\n\0\0\0\3"), "R data"),
        (zipped(a=CSV, b=CSV), "holds 2 files"),
        (gzip.compress(b"y,x\n" + b"\n" * 2**25), "limit for a file of its size"),
        (b"y,x\n1,2\n" + b"\n" * (2**20 + 1), "are empty"),
    ],
    ids=range(5),
)
def test_other_files_are_refused_by_name(read, content, message):
    with pytest.raises(jg.InputError, match=message):
        read(content)


def test_a_parquet_file_of_one_value_is_not_expanded(read):
    ones = pa.table({"y": np.ones(10**7, np.int8), "x": np.ones(10**7, np.int8)})
    with pytest.raises(jg.InputError, match="cells, which is the limit"):
        read(written(lambda file: pq.write_table(ones, file, compression="zstd")))


def sheet_with(rows, after=""):
    source = zipfile.ZipFile(io.BytesIO(written(TABLE.to_excel, index=False)))
    ending = f"{rows}</sheetData>{after}".encode()
    return zipped(**{x: source.read(x).replace(b"</sheetData>", ending) for x in source.namelist()})


def test_formatting_does_not_extend_a_sheet_and_stray_values_are_refused(read, monkeypatch):
    widths, find_header = set(), workbook.find_header

    def watched(head, *others):
        widths.update(len(row.cells) for row in head)
        return find_header(head, *others)

    monkeypatch.setattr(workbook, "find_header", watched)
    formatted = "".join(f'<row r="{at}"><c r="XFD{at}" s="0"/></row>' for at in range(40, 9000))
    assert len(read(sheet_with(formatted + '<row r="2000000000"/>'))) == 30
    assert max(widths) == len(TABLE.columns)
    for cell in ("A2000000000", "XFD1000000"):
        stray = f'<row r="{cell.lstrip("AXFD")}"><c r="{cell}"><v>1</v></c></row>'
        with pytest.raises(jg.InputError, match="spreads 94 values"):
            read(sheet_with(stray))


def test_files_from_r_need_no_option(read):
    rows = "".join(f'"{at + 1}",{y},"{g}"\n' for at, (y, _, g) in enumerate(TABLE.to_numpy()))
    assert read('"y","g"\n' + rows).y.tolist() == TABLE.y.tolist()
    found = read('"","y","g"\n' + rows + '"31",3,NA\n', "y ~ g")
    assert found.g.isna().tolist() == [False] * 30 + [True] and not found.attrs["notes"]
    with pytest.raises(jg.InputError, match="--not-na NA"):
        read('"","y","g"\n' + rows + '"31",3,"NA"\n', "y ~ g")


def test_iso_dates_are_read_and_predicted(run, read, tmp_path):
    table = TABLE.assign(day=pd.date_range("2020-01-01", periods=30, freq="9D"))
    table.to_csv(tmp_path / "data.csv")
    run("fit", "data.csv", "y ~ day", "-f", "poisson", "--save", "model")
    found = pd.read_csv(io.StringIO(run("predict", "model", "data.csv").stdout))
    np.testing.assert_allclose(found.mu, jg.fit("y ~ day", table, "poisson").fittedvalues, 1e-9)
    zoned = read("y,t\n1,2020-01-01T02:00:00+02:00\n2,2020-01-01T00:00:00Z\n3,NA\n").t
    assert zoned.nunique() == 1 and zoned.isna().sum() == 1
    for odd in ("2020-02-30", "1/2/2020", "2020-01-01T00:00Z"):
        with pytest.raises(jg.InputError, match="row 3, which is not a date like '2020-01-01'"):
            read(f"y,t\n1,2020-01-01\n2,{odd}\n")


@pytest.fixture
def saved(tmp_path):
    TABLE.assign(id="=1+1").to_csv(tmp_path / "data.csv")
    (fit := jg.fit("y ~ x", TABLE, "poisson")).save(tmp_path / "model")
    return fit


@pytest.mark.parametrize(
    ("name", "reader", "label"),
    [
        ("out.xlsx", lambda name: pd.read_excel(name, engine="openpyxl"), "=1+1"),
        ("out.parquet", pd.read_parquet, "=1+1"),
        ("out.csv.gz", pd.read_csv, "'=1+1"),
        ("out.tsv", pd.read_table, "'=1+1"),
    ],
)
def test_the_name_of_the_output_chooses_its_format(run, saved, name, reader, label):
    run("predict", "model", "data.csv", "--id", "id", "-o", name)
    np.testing.assert_allclose(reader(name)["mean"], saved.fittedvalues, 1e-12)
    assert set(reader(name)["id"]) == {label}
    if name.endswith("xlsx"):
        assert openpyxl.load_workbook(name).active["A2"].data_type == "s"


def test_an_output_that_cannot_be_written_is_left_alone(run, saved, tmp_path):
    assert ".dta" in run("predict", "model", "data.csv", "-o", "out.dta", status=2).stderr
    (kept := tmp_path / "kept.csv").write_text("mine")
    kept.chmod(0o444)
    assert "read-only" in run("predict", "model", "data.csv", "-o", "kept.csv", status=1).stderr
    with pytest.raises(PermissionError):
        saved.save(kept)
    assert kept.read_text() == "mine"


@pytest.mark.skipif(os.name != "posix", reason="needs /dev/stdout")
def test_standard_output_by_name_appends(tmp_path):
    code = "from jaxgamlss._files import *\nwith atomic_write('/dev/stdout') as f: f.write(b'new')"
    (log := tmp_path / "log").write_text("old ")
    with log.open("a") as file:
        subprocess.run([sys.executable, "-c", code], stdout=file, check=True)
    assert log.read_text() == "old new"


def outcome(raw, request):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found = reading.read_table(raw, request, Options())
        except jg.InputError as error:
            return str(error)
    tables = [(own.to_csv(), own.dtypes.astype(str).tolist()) for own in found]
    return tables, [str(own.message) for own in caught]


ODD = [
    *["", "NA", "-", "007", "1.234", "1.10", "1,5", '"1,5"', "-999", "1e5", "1e999", "-0", " 3"],
    *[
        "#x y",
        "y",
        "Total",
        "sum",
        "all",
        "a b c",
        "5 kg",
        "TRUE",
        "al",
        "é",
        '"',
        '"a\nb"',
        ' "a"',
    ],
    *["\n", "\r", "2020-01-01", "12345678901234567", "\0", "nan", "inf", "\ufeff1", ".5", "+1"],
]


@settings(max_examples=300)
@given(st.randoms(use_true_random=True))
def test_the_quick_reader_agrees_with_the_careful_one(random):
    rows = [["y", "x", "g", "z"]]
    rows += [[*map(str, row), "7"] for row in TABLE[: random.choice([1, 3, 12])].to_numpy()]
    for _ in range(random.choice([0, 1, 1, 2])):
        row = random.choice(rows)
        row[random.randrange(4)] = random.choice(ODD)
        if random.random() < 0.2:
            row[:] = random.choice([rows[0], [row[0], "", "", ""]])
    delimiter, ending = random.choice(",,;\t"), random.choice(["\n", "\r\n"])
    raw = (ending.join(map(delimiter.join, rows)) + ending * random.randrange(3)).encode()
    formula = random.choice(["y ~ x + g", "y ~ .", "x ~ 1", "y ~ factor(x)", "z ~ (1 | y)"])
    request = for_fit(formula, [], [])
    if random.random() < 0.3:
        request = ColumnRequest({"x": "number", "g": "text"}, {"g": ("AL", "SL")}, copied=("y",))
    found = outcome(raw, request)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(reading, "_from_clean", lambda *_: None)
        assert found == outcome(raw, request), raw


@pytest.mark.parametrize("delimiter", ",;\t")
def test_a_clean_file_takes_the_quick_reader(delimiter):
    table = TABLE.assign(x=TABLE.x.where(TABLE.index != 3), size="small")
    raw = table.to_csv(sep=delimiter).encode()
    found = reading._from_clean(raw, for_fit("y ~ x + g", [], [])).data
    assert_frame_equal(found.reset_index(drop=True), table[["y", "x", "g"]], check_dtype=False)

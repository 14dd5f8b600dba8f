"""CSV and TSV as people save them: the clean file's table, or a message with the remedy."""

import codecs
import csv
import gzip
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxgamlss import InputError

ROWS = [
    ["y", "x", "città"],
    ["3", "1234.5", "Zürich"],
    ["0", "-0.25", "Genève"],
    ["7", "12", "Zürich"],
    ["1", "2.125", "Bern"],
]
FORMULA = "y ~ x + città"
EXPECTED = {
    "y": [3, 0, 7, 1],
    "x": [1234.5, -0.25, 12, 2.125],
    "città": ["Zürich", "Genève", "Zürich", "Bern"],
}


def written(rows=ROWS, delimiter=",", **dialect):
    stream = io.StringIO()
    csv.writer(stream, delimiter=delimiter, lineterminator="\n", **dialect).writerows(rows)
    return stream.getvalue()


CLEAN = written()
GERMAN = written(delimiter=";").replace(".", ",")
HEADER, BODY = CLEAN.split("\n", 1)
SAME = {
    "byte-order mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "UTF-16": written(delimiter="\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows code page": CLEAN.encode("cp1252"),
    "one stray byte": CLEAN.encode().replace("ü".encode(), b"\xfc", 1),
    "decomposed accents": CLEAN.replace("à", "a\u0300").replace("ü", "u\u0308", 1),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace("1234", "1.234"),
    "thousands spaces": GERMAN.replace("1234", "1\u202f234"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "thousands apostrophes": CLEAN.replace("1234", "1’234"),
    "quoted decimal commas": written([[c.replace(".", ",") for c in row] for row in ROWS]),
    "typographic minus": CLEAN.replace("-", "−"),
    "accountant's minus": CLEAN.replace("-0.25", "(0.25)"),
    "pipes": written(delimiter="|"),
    "aligned by spaces": CLEAN.replace(",", "   "),
    "R's write.table": "y\tx\tcittà\n"
    + written([[n, *row] for n, row in enumerate(ROWS[1:], 1)], "\t"),
    "R's write.csv": written([[n or "", *row] for n, row in enumerate(ROWS)]),
    "numpy's header": "# " + CLEAN,
    "declared separator": "sep=;\r\n" + GERMAN,
    "everything quoted": written(quoting=csv.QUOTE_ALL),
    "spaces round cells": CLEAN.replace(",", " , ").replace("\n", "\u00a0\n"),
    "header in capitals": f"{HEADER.upper()}\n{BODY}",
    "title": "Visits, by town; 2024\n\n" + CLEAN,
    "padded title": "Visits;;\n;;\n" + GERMAN,
    "comments": f"# exported today\n{HEADER}\n# by hand, twice\n{BODY}",
    "units": f"{HEADER}\n,[kg],\n{BODY}",
    "empty rows": CLEAN.replace("\n0", "\n\n,,\n0") + ",,\n\n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators below the header": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "two files joined": CLEAN.replace("\n7", f"\n{HEADER}\n7"),
    "total": CLEAN + "11,1248.375,Total\n",
    "total in a column of numbers": CLEAN + "Total,1248.38,\n",
    "total, mean and source": CLEAN + "11,,Sum\n2.75,312.1,Average\n\nSource: a survey\n",
    "subtotals": CLEAN.replace("\n7", "\n3,,Total A\n7") + "8,,Total B\n11,,Grand Total\n",
}


@pytest.mark.parametrize("name", SAME)
def test_gives_the_clean_table(read, name):
    assert read(SAME[name], FORMULA).to_dict("list") == EXPECTED


def test_clean_file_needs_no_remark_and_keeps_its_row_numbers(read):
    table = read(CLEAN)
    assert table.attrs["notes"] == ""
    assert list(table.index) == [2, 3, 4, 5]
    assert list(read('Title\n\ny,g\n1,"a\nb"\n2,c\n').index) == [4, 6]


@pytest.mark.parametrize("name", ["total", "units", "comments", "Windows code page"])
def test_a_choice_is_reported(read, name):
    assert read(SAME[name], FORMULA).attrs["notes"]


def rows(number):
    return (range(number, number + 1),)


SUMMED = "y,x\n" + "".join(f"{n},{n}.5\n" for n in range(1, 10)) + "45,49.5\n"
CYRILLIC = "y,x\n1,Москва\n2,Казань\n".encode("cp1251")
STRAY_QUOTE = 'y,x\n1,"a\n2,b\n3,c"\n'
# content, message, the option that settles it, and the x that results
DOUBTS = [
    ('y,x\n1,"1,234"\n2,7\n', "'1,234' in row 2.*--decimal", {"decimal": "."}, [1234, 7]),
    ('y,x\n1,"1,234"\n2,7\n', "1234 with --decimal point", {"decimal": ","}, [1.234, 7]),
    ("y;x\n1;1.234\n2;5.678\n", "--decimal", {"decimal": ","}, [1234, 5678]),
    ("y\tx\n1\t987\n2\t1.234\n", "row 3.*--decimal", {"decimal": "."}, [987, 1.234]),
    ("y,x\n1,007\n2,12\n", "'007' in row 2.*--text x", {"text": ("x",)}, ["007", "12"]),
    ("y,x\n1,007\n2,12\n", "--number x", {"number": ("x",)}, [7, 12]),
    ("y,x\n1,NA\n2,EU\n", "'NA' in row 2.*--not-na NA", {"not_na": ("NA",)}, ["NA", "EU"]),
    ("y,x\n1,1\n2,2\n3,3+\n", "'3\\+' in row 4", {"text": ("x",)}, ["1", "2", "3+"]),
    ("y,x\n1,1\n2,2\n3,<5\n", "--na '<5'.*--skip 4", {"skip": rows(4)}, [1, 2]),
    ("y,x\n1,Aa\n2,aa\n", "'aa' in row 3 and 'Aa'", {"text": ("x",)}, ["Aa", "aa"]),
    ("y,x\n1,1/2/2024\n", "dates.*--text x", {"text": ("x",)}, ["1/2/2024"]),
    ("y,x\n1,a\n2,b\n9,Total\n", "Row 4.*--keep 4", {"keep": rows(4)}, ["a", "b", "Total"]),
    (SUMMED, "Row 11 holds the sums", {"skip": rows(11)}, [n + 0.5 for n in range(1, 10)]),
    ("y,x,z\n1,2,3\n4,5\n6,7,8\n", "Row 3 has 2 fields.*--pad", {"pad": True}, [2, 5, 7]),
    ("y,x\n1,2\n3,4,5\n", "Row 3 has 3 fields.*--skip 3", {"skip": rows(3)}, [2]),
    (STRAY_QUOTE, "row 2.*--no-quotes", {"quotes": False}, ['"a', "b", 'c"']),
    (CYRILLIC, "--encoding.*'Москва' in cp1251", {"encoding": "cp1251"}, ["Москва", "Казань"]),
    ("y:x\n1:2\n", "Unknown column 'y'.*--delimiter", {"delimiter": ":"}, [2]),
]


@pytest.mark.parametrize(("content", "message", "answer", "x"), DOUBTS)
def test_a_doubt_names_the_option_that_settles_it(read, content, message, answer, x):
    with pytest.raises(InputError, match=message):
        read(content, "y ~ x")
    assert list(read(content, "y ~ x", **answer)["x"]) == x


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("y,x\n", "no rows"),
        ("y,x,x\n1,2,3\n", "Columns 2 and 3"),
        ("y;x\n1;2.5\n2;3,5\n", "mixes decimal marks"),
        ("y,x\n1,2,5\n2,3,5\n", "Row 2 has 3 fields"),
        ("y,x\n1,$5\n2,€6\n3,$7\n", "'€6' in row 3"),
        ("y,x\n1,5\n2,10²\n3,7\n", "'10²' in row 3"),
        (bytes(range(256)) * 4, "not CSV"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), "xls"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "incomplete"),
        (CLEAN.encode("utf-16")[:-1], "not utf-16"),
    ],
)
def test_refuses(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content, "y ~ x")


@pytest.mark.parametrize("gap", ["", "NA", "n/a", "NaN", "#N/A", "NULL", ".", "-", "?", "None"])
def test_missing_numbers(read, gap):
    np.testing.assert_array_equal(
        read(f"x,y\n{gap},1\n2.5,2\n{gap},3\n")["x"], [np.nan, 2.5, np.nan]
    )


def test_words_that_are_missing_among_numbers_can_be_levels(read):
    table = read("y,x\n1,None\n2,Mild\n3,NA\n4,Na\n5,\n")
    assert list(table["x"].fillna("gap")) == ["None", "Mild", "gap", "Na", "gap"]
    assert "--na None" in table.attrs["notes"]
    assert "--not-na NA" in table.attrs["notes"]


def test_a_code_for_missing_is_pointed_out_and_can_be_declared(read):
    content = "y,x\n1,-999.0\n2,4.5\n"
    assert "--na=-999.0" in read(content).attrs["notes"]
    np.testing.assert_array_equal(read(content, na=("-999",))["x"], [np.nan, 4.5])


@pytest.mark.parametrize(
    ("content", "formula", "x"),
    [
        ("y,x\n1,1.234\n2,5\n", "y ~ x", [1.234, 5]),
        ("y;x\n0,5;1.234\n2;5\n", "y ~ x", [1234, 5]),
        ("y;x;z\n1;1,234;0,5\n2;5;1\n", "y ~ x", [1.234, 5]),
        ("x\n1,5\n2,25\n", "x ~ 1", [1.5, 2.25]),
        ("y,x\n1,12%\n2,50%\n", "y ~ x", [0.12, 0.5]),
        ("y,x\n1,10 mg\n2,20 mg\n", "y ~ x", ["10 mg", "20 mg"]),
        ("y,x\n1,TRUE\n2,false\n", "y ~ x", [True, False]),
        ("y,x\n1,01\n2,1\n", "y ~ factor(x)", ["01", "1"]),
        ("y,x\n1,1.1\n2,1.10\n", "y ~ factor(x)", ["1.1", "1.10"]),
        ("y,x\n1,a\n2,b\n3,All\n", "y ~ x", ["a", "b"]),
        ("y,x\n1,2\n2,10\n", "y ~ factor(x)", [2, 10]),
        ("y,x\n1,01\n2,02\n", "y ~ s(x, bs='re')", ["01", "02"]),
        ("y,x\n1,a\n2,b\n9,Total\n4,Total\n", "y ~ x", ["a", "b", "Total", "Total"]),
        ("x,y\n#1,1\n#2,2\n", "y ~ x", ["#1", "#2"]),
        ("y,x,T\n1,2,a\n", "y ~ s(x, fx=T)", [2]),
    ],
)
def test_the_file_or_the_formula_settles_it(read, content, formula, x):
    assert list(read(content, formula)["x"]) == x


def test_unused_columns_cannot_be_at_fault(read):
    content = "y,x,z,z,место\n1,2,007,1/2/2024,Москва\n".encode("cp1251")
    assert read(content, "y ~ x").to_dict("list") == {"y": [1], "x": [2]}
    assert list(read(content, "y ~ место")["место"]) == ["Москва"]


@given(
    st.lists(st.floats(-1e12, 1e12).map(lambda x: x or 0.0), min_size=1, max_size=7),
    st.sampled_from([(",", "."), ("\t", "."), (";", ","), ("\t", ","), (";", ".")]),
)
def test_numbers_survive_exactly(read, values, marks):
    table = pd.DataFrame({"y": [0.5, *values]}).assign(x="a")
    content = table.to_csv(index=False, sep=marks[0], decimal=marks[1])
    assert list(read(content)["y"]) == [0.5, *values]


@settings(max_examples=300)
@given(st.lists(st.sampled_from([*'yx1205,,;\t\n\n\r". -#%e(\0é', "Total", "NA", "\udce9"])))
def test_any_text_gives_a_table_or_our_own_error(read, pieces):
    try:
        table = read(("y,x\n" + "".join(pieces)).encode("utf-8", "surrogateescape"))
    except InputError:
        return
    assert len(table) and "y" in table

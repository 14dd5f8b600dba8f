"""The manual's examples run, and its links lead somewhere."""

import re
import runpy
from pathlib import Path

import jax
import matplotlib.pyplot as plt
import pytest

import jaxgamlss as jg

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)


def name_of(page):
    return page.name


@pytest.mark.parametrize("page", [p for p in PAGES if EXAMPLE.search(p.read_text())], ids=name_of)
def test_examples_run_without_a_warning(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for example in EXAMPLE.findall(page.read_text()):
        exec(compile(example, page.name, "exec"), namespace)
    plt.close("all")
    assert not jax.config.jax_enable_x64


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    targets = re.findall(
        r"\]\((?!https?:)([^)#\s]+)", re.sub(r"(?s)```.*?```", "", page.read_text())
    )
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_names_everything_public():
    reference = (ROOT / "docs" / "api.md").read_text()
    names = [*jg.__all__, *jg.smooths.__all__, *jg.plots.__all__, *jg.study.__all__]
    names += [name for cls in (jg.Fit, jg.BatchFit) for name in dir(cls) if name[0] != "_"]
    assert [name for name in names if not re.search(rf"[`.]{name}\b", reference)] == []


def test_the_catalogue_is_what_the_declarations_say():
    script = runpy.run_path(str(ROOT / "docs" / "catalogue.py"))
    assert script["PAGE"].read_text("utf-8") == script["page"](), "Run python docs/catalogue.py"

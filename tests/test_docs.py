"""The manual's examples run, and its links lead somewhere."""

import doctest
import inspect
import re
import runpy
import typing
from pathlib import Path

import jax
import matplotlib.pyplot as plt
import pytest

import jaxgamlss as jg

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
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


def public_names():
    """Functions, classes, and the methods and properties that the library defines."""
    for module in (jg, jg.families, jg.plots, jg.smooths, jg.study, jg.sklearn):
        for own in (getattr(module, name) for name in module.__all__):
            members = inspect.getmembers_static(own) if inspect.isclass(own) else []
            for found in (own, *(member for name, member in members if name[0] != "_")):
                found = getattr(found, "fget", None) or getattr(found, "func", found)
                is_code = inspect.isclass(found) or inspect.isfunction(found)
                if is_code and found.__module__.startswith("jaxgamlss"):
                    yield found


PUBLIC = list(dict.fromkeys(public_names()))


def test_everything_public_has_a_docstring_and_named_types():
    assert [own.__qualname__ for own in PUBLIC if not own.__doc__] == []
    for own in filter(inspect.isfunction, PUBLIC):
        arguments = inspect.signature(own).parameters.values()
        untyped = [x.name for x in arguments if x.annotation in (typing.Any, "Any")]
        assert not untyped or own is jg.families.Support.contains, (own.__qualname__, untyped)


@pytest.mark.parametrize("own", [x for x in PUBLIC if ">>>" in (x.__doc__ or "")])
def test_a_docstrings_example_gives_what_it_shows(own):
    example = doctest.DocTestParser().get_doctest(own.__doc__, {"jg": jg}, own.__name__, None, 0)
    assert not doctest.DocTestRunner().run(example).failed


def test_docstrings_list_the_arguments_that_there_are():
    for own in PUBLIC:
        if listing := re.search(r"(?s)Args:\n(.*?)(\n\n|$)", inspect.getdoc(own)):
            listed = re.findall(r"\w+", " ".join(re.findall(r"(?m)^    (\S[\w*, ]*):", listing[1])))
            assert {*listed} == {*inspect.signature(own).parameters} - {"self"}, own.__qualname__

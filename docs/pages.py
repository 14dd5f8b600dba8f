"""The site's pages that are made from other files: the README, the notebooks and the docstrings.

MkDocs calls these hooks in `make docs`.
"""

import inspect
import re
from pathlib import Path

from mkdocs.structure.files import File
from nbconvert import MarkdownExporter

import jaxgamlss as jg

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
CLASSES = {"fit": "Fit", "batch": "BatchFit"}  # each has a page of its own


def on_files(files, config):
    pages = {"index.md": (ROOT / "README.md").read_text("utf-8")}
    pages["contributing.md"] = (ROOT / "CONTRIBUTING.md").read_text("utf-8")
    for name, content in (pages | notebooks() | reference()).items():
        files.append(File.generated(config, name, content=content))


def on_page_markdown(markdown, **_):
    """Links are written for the repository, where the folders lie otherwise."""
    first = f"notebooks/{NOTEBOOKS[0].stem}.md"
    markdown = re.sub(r"\]\((\.\./)?notebooks/?\)", f"]({first})", markdown)
    markdown = re.sub(r"\]\((\.\./)?CONTRIBUTING.md", "](contributing.md", markdown)
    markdown = re.sub(r"\]\(\.\./(notebooks/[\w-]+)\.ipynb", r"](\1.md", markdown)
    markdown = re.sub(r"\]\((\.\./)?docs/", r"](\1", markdown).replace(
        "](../README.md", "](index.md"
    )
    # GitHub wants a bar escaped in a table's code, and Python-Markdown would show the backslash.
    return re.sub(r"`[^`\n]*`", lambda code: code[0].replace(r"\|", "|"), markdown)


def notebooks():
    pages = {}
    for path in NOTEBOOKS:
        options = {"output_files_dir": f"{path.stem}-figures"}
        text, made = MarkdownExporter().from_filename(str(path), options)
        text = re.sub(r'(?s)<style scoped>.*?</style>| border="1" class="dataframe"', "", text)
        pages[f"notebooks/{path.stem}.md"] = text
        pages |= {f"notebooks/{name}": image for name, image in made["outputs"].items()}
    return pages


def reference():
    def page(title, module, names):
        members = [getattr(module, name) for name in names]
        documented = (x for x in members if inspect.isclass(x) or inspect.isfunction(x))
        return f"# {title}\n\n" + "".join(
            f"::: {x.__module__}.{x.__name__}\n\n" for x in documented
        )

    others = sorted(set(jg.__all__) - set(CLASSES.values()), key=lambda x: (x[0].isupper(), x))
    pages = {"functions": page("Functions and types", jg, others)}
    pages |= {key: page(name, jg, [name]) for key, name in CLASSES.items()}
    for name in ("families", "plots", "smooths", "study", "sklearn"):
        module = getattr(jg, name)
        own = [x for x in module.__all__ if getattr(module, x) is not getattr(jg, x, None)]
        pages[name] = page(f"jaxgamlss.{name}", module, own)
    return {f"reference/{name}.md": text for name, text in pages.items()}

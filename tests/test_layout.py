"""A folder is entered only through what it offers. `make lint` checks the direction of imports."""

import ast
import subprocess
import sys
from pathlib import Path

import jaxgamlss as jg

PACKAGE = Path(jg.__file__).parent
DOORS = ("__init__.py", "_internal.py")


def file_of(module):
    path = PACKAGE.parent.joinpath(*module.split("."))
    return path / "__init__.py" if path.is_dir() else path.with_suffix(".py")


def imports(file):
    """Pairs of a file of the package and a name that is imported from it."""
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("jaxgamlss"):
            yield from ((file_of(node.module), alias.name) for alias in node.names)


def is_offered(source, name, importer):
    if source.parent in importer.parents:  # its own folder, or one around it
        return True
    is_door = source.name in DOORS and source.parents[1] in importer.parents
    return is_door and f'"{name}"' in source.read_text("utf-8")


def test_folders_import_only_what_others_offer():
    trespasses = [
        f"{file.relative_to(PACKAGE)} takes {name} from {source.relative_to(PACKAGE)}"
        for file in PACKAGE.rglob("*.py")
        for source, name in imports(file)
        if not is_offered(source, name, file)
    ]
    assert trespasses == []


def test_the_package_and_its_command_load_nothing_heavy():
    code = "import sys, jaxgamlss._cli; assert not {'jax', 'numpy', 'pandas'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)

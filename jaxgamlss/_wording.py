"""Advice names options as its reader gives them: in Python, or on the command line."""

from collections.abc import Iterator
from contextlib import contextmanager

_for_commands = False  # of the process, so that its threads agree


@contextmanager
def for_commands() -> Iterator[None]:
    global _for_commands
    before, _for_commands = _for_commands, True
    try:
        yield
    finally:
        _for_commands = before


def either(in_python: str, in_command: str) -> str:
    return in_command if _for_commands else in_python


def option(name: str, value: str | None = None) -> str:
    """`weights=` or `--weights`, and `criterion="ml"` or `--criterion ml`."""
    flag = "--" + name.replace("_", "-")
    return (
        either(f"{name}=", flag)
        if value is None
        else either(f'{name}="{value}"', f"{flag} {value}")
    )


def by_name(name: str, parameter: str, value: object) -> str:
    """`links={'mu': 'log'}` or `--link mu=log`."""
    return either(
        f"{name}={ {parameter: value} }", f"--{name.removesuffix('s')} {parameter}={value}"
    )

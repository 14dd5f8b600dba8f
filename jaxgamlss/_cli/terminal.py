"""How errors, warnings and interruptions reach the terminal."""

import errno
import re
import sys
import warnings
from typing import Any

import click

from jaxgamlss._errors import ConvergenceWarning, InputError, ModelWarning
from jaxgamlss._wording import for_commands

NOT_CONVERGED = 3
_INTERRUPTED = 130


class Group(click.Group):
    def main(self, *args: Any, **options: Any) -> Any:
        # On Windows click would expand %% and * in a formula.
        options["windows_expand_args"] = False
        return super().main(*args, **options)

    def invoke(self, ctx: click.Context) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if getattr(stream, "errors", None) in ("strict", "surrogateescape"):
                stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
        said: set[str] = set()

        def show(message: Warning | str, *_: Any, **__: Any) -> None:
            if str(message) not in said:  # several families find the same fault
                said.add(str(message))
                say(f"Warning: {message}")

        try:
            with warnings.catch_warnings(), for_commands():
                warnings.simplefilter("always", ModelWarning)
                warnings.simplefilter("always", ConvergenceWarning)
                warnings.showwarning = show
                return super().invoke(ctx)
        except InputError as error:
            raise click.ClickException(printable(str(error))) from error
        except MemoryError as error:
            raise click.ClickException("Out of memory. Use fewer rows or terms.") from error
        except OSError as error:
            if error.errno == errno.EPIPE:  # click leaves quietly
                raise
            where = f"{error.filename}: " if error.filename else ""
            raise click.ClickException(f"{where}{error.strerror or error}.") from error
        except KeyboardInterrupt:
            say("\nInterrupted.")
            ctx.exit(_INTERRUPTED)


def say(text: str) -> None:
    """Remarks go to standard error, so that standard output holds only results."""
    click.echo(printable(text), err=True)


def printable(text: str) -> str:
    """A name from a file must not be able to steer the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda found: ascii(found[0])[1:-1], text)

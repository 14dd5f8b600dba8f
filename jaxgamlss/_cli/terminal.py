"""How errors, warnings and interruptions reach the terminal."""

import errno
import re
import sys
import warnings
from typing import Any

import click

from jaxgamlss._errors import ConvergenceWarning, InputError, ModelWarning

NOT_CONVERGED = 3
_INTERRUPTED = 130

# The library's advice, in the command line's terms.
_REWORDINGS = {
    r"Convert it with pd\.to_numeric.*?na_values=\.": "Pass --number COLUMN to see what is amiss.",
    r"Convert them to numbers first, .*total_seconds\(\)\.": "Add a column of days or years.",
    r" Pass a function of your own in context=\.": "",
    r"fixed=\{'(\w+)': value\}": r"--fixed \1=VALUE",
    r'criterion="reml" or "ml", not "(\w+)"': r"--criterion reml or ml, not \1",
    r'criterion="(\w+)"': r"--criterion \1",
    r"write s\((.*?), bs='re'\) or by=": r"write (1 | \1) or by=",  # no quotes for a shell to strip
    r"like omega='~ x'": "like --param 'omega ~ x'",
    r"\blinks=": "--link",
    r"\bdiscrete=True": "--discrete",
    r"\bdiscrete=False": "--continuous",
    r"\bfamilies=": "--family",
    r"\bsecond=": "--second",
    r"\b(weights|trials|fixed|device)=(?![\w'{])": r"--\1",
    r"\bmax_iter\b": "--max-iter",
    r" \(overwrite=True\)": "",
}


class Group(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if getattr(stream, "errors", None) in ("strict", "surrogateescape"):
                stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
        said: set[str] = set()

        def show(message: Warning | str, *_: Any, **__: Any) -> None:
            if str(message) not in said:  # several families find the same fault
                said.add(str(message))
                say(f"Warning: {reworded(str(message))}")

        try:
            with warnings.catch_warnings():
                warnings.simplefilter("always", ModelWarning)
                warnings.simplefilter("always", ConvergenceWarning)
                warnings.showwarning = show
                return super().invoke(ctx)
        except InputError as error:
            raise click.ClickException(printable(reworded(str(error)))) from error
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


def reworded(message: str) -> str:
    for pattern, replacement in _REWORDINGS.items():
        message = re.sub(pattern, replacement, message)
    return message

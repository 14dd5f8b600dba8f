"""The left side of a formula: a plain, binomial or censored response."""

import ast
from typing import NamedTuple

import numpy as np

from jaxgamlss._data import Refuse
from jaxgamlss._errors import InputError
from jaxgamlss._formula import censoring
from jaxgamlss._formula.evaluator import Evaluator
from jaxgamlss._formula.grammar import spelling
from jaxgamlss._formula.syntax import called, columns_in, parse
from jaxgamlss._formula.values import Factor, Level, factorize, parse_numbers

_EVENT_CODES = "1 (observed) or 0 (censored), or else 2 and 1 throughout"
_INTERVAL_CODES = "0 (right-censored), 1 (exact), 2 (left-censored) or 3 (interval)"


class Response(NamedTuple):
    label: str = ""
    kind: str = "plain"
    parts: tuple[str, ...] = ()  # expressions; none if the response comes from elsewhere
    levels: tuple[Level, ...] = ()  # failure and success, or the categories
    first_code: int = 0  # of the levels or an event: 1 where 1 and 2 mean censored and observed

    @classmethod
    def parse(cls, left: str) -> "Response":
        tree, label = parse(left)
        if isinstance(tree, ast.Call) and called(tree) == "Surv":
            return cls(label, *censoring.read_call(tree))
        if isinstance(tree, ast.Call) and called(tree) == "cbind":
            nodes = [*tree.args, *(keyword.value for keyword in tree.keywords)]
            if len(nodes) != 2 or (tree.keywords and tree.args):
                raise InputError(f"Cannot read {left}. Write it like cbind(successes, failures).")
            return cls(label, "cbind", tuple(map(spelling, nodes)))
        return cls(label, "plain", (left,))

    @property
    def is_censored(self) -> bool:
        return self.kind in censoring.KINDS

    @property
    def start(self) -> str | None:
        """The expression of the limit at or below which a row would not have been seen."""
        return self.parts[0] if self.kind == "counting" else None

    def present(self, rows: Evaluator) -> np.ndarray:
        """Whether each row has a response. An interval may lack an end that it does not need."""
        columns = rows.table.columns if rows.learning else rows.memory.kinds
        if self.kind == "interval2":
            lower, upper = (rows.complete(columns_in([part], columns)) for part in self.parts)
            return lower | upper
        needed = self.parts[::2] if self.kind == "interval" else self.parts
        return rows.complete(columns_in(needed, columns))

    def learn(self, rows: Evaluator, binary: bool) -> "Response":
        """How a factor or an event is coded. `binary` says if the family can take a factor."""
        if self.kind in ("right", "left", "counting"):
            event = self._event(rows)
            return self._replace(first_code=int((event == 2).any() and not (event == 0).any()))
        if self.kind == "plain" and self.parts and binary:
            with rows.reading(self.label):
                value = rows.value(parse(self.parts[0]).tree)
            if isinstance(value, Factor) and not _spells_counts(value):
                if len(value.levels) != 2:
                    raise InputError(
                        f"The response {self.label!r} must have two levels, but has "
                        f"{len(value.levels):,}: {', '.join(map(repr, value.levels[:5]))}. "
                        f"Name the success, like I({self.parts[0]} == {value.levels[-1]!r})."
                    )
                return self._replace(levels=value.levels)
        return self

    def read(self, rows: Evaluator, refuse: Refuse) -> tuple[np.ndarray, np.ndarray | None]:
        """The response and, if it is censored, its upper limit, in new arrays."""
        if self.levels:
            with rows.reading(self.label):
                value = rows.evaluate(self.parts[0])
                factor = value if isinstance(value, Factor) else factorize(value, self.label)
                return factor.codes_among(self.levels).astype(float) + self.first_code, None
        if not self.is_censored:
            return np.array(rows.numbers(self.parts[0], finite=False), float), None
        if self.kind == "interval2":
            values = [_limit(rows, text, refuse) for text in self.parts]
        else:
            event = self._event(rows) - float(self.first_code)
            codes = range(4 if self.kind == "interval" else 2)
            wanted = _INTERVAL_CODES if self.kind == "interval" else _EVENT_CODES
            refuse(
                ~np.isin(event, codes),
                lambda at: (
                    f"The event {self.parts[-1]!r} is {event[at] + self.first_code:g} in {{row}}. "
                    f"It must be {wanted}."
                ),
            )
            values = [*(_limit(rows, text, refuse) for text in self.parts[:-1]), event]
        if self.start is not None:
            self._check_order(values[0], values[1], refuse)
        return censoring.limits(self.kind, *values)

    def _check_order(self, start: np.ndarray, stop: np.ndarray, refuse: Refuse) -> None:
        late = start >= stop
        refuse(
            late,
            lambda at: (
                f"In {self.label} each start must lie below its stop. That fails in "
                f"{late.sum():,} row(s): they are {start[at]:.15g} and {stop[at]:.15g} in {{row}}."
            ),
        )

    def _event(self, rows: Evaluator) -> np.ndarray:
        text = self.parts[-1]
        with rows.reading(text):
            value = rows.value(parse(text).tree)
        if isinstance(value, Factor):
            times = ", ".join(self.parts[:-1])
            raise InputError(
                f"The event {text!r} holds text or categories. Name the level that means an "
                f"observed event, like Surv({times}, {text} == {value.levels[-1]!r})."
            )
        return rows.numbers(text, finite=False)


def _spells_counts(factor: Factor) -> bool:
    """Such text is misread numbers, and is refused as such."""
    if factor.declared or factor.levels == ("0", "1"):
        return False
    return bool(np.isfinite(parse_numbers(factor.levels)).mean() > 0.5)


def _limit(rows: Evaluator, text: str, refuse: Refuse) -> np.ndarray:
    """NaN where a column is missing, which leaves that end open. Any other NaN is a fault."""
    values = np.array(rows.numbers(text, finite=False), float)
    given = rows.complete(rows.memory.columns([text]))
    refuse(np.isnan(values) & given, lambda _: f"{text} is not a number in {{row}}.")
    return values

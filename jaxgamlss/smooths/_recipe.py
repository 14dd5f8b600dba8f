"""The options of `s`, `te`, `ti` and `pb`, checked and shared out among the margins."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from math import prod
from typing import Any, NamedTuple

import numpy as np

from jaxgamlss._checks import whole_number
from jaxgamlss._errors import InputError, unknown
from jaxgamlss.smooths._bases import BASES, CYCLIC, gamlss_pspline
from jaxgamlss.smooths._basis import Basis, Covariate, Request, check_dimension
from jaxgamlss.smooths._construct import single, tensor
from jaxgamlss.smooths._points import Points
from jaxgamlss.smooths._smooth import Smooth

_COMMON = ("k", "bs", "m", "period")
OPTIONS = {
    "s": _COMMON,
    "te": (*_COMMON, "d"),
    "ti": (*_COMMON, "d", "mc"),
    "pb": ("inter", "degree", "order"),
}
_NUMBER: Any = (int, float, np.integer, np.floating)
_MAX_ORDER = 8  # beyond it, polynomial pieces lose their digits


class Margin(NamedTuple):
    bs: str
    variables: slice
    k: int | None = None
    m: tuple[int, ...] = ()
    period: tuple[float, float] | None = None
    pure: bool = False  # centred on its own, as in ti()

    @property
    def basis(self) -> Callable[[Request], Basis]:
        return gamlss_pspline if self.bs == "pb" else BASES[self.bs]


@dataclass(frozen=True)
class Recipe:
    kind: str
    label: str
    margins: tuple[Margin, ...]

    def bases_of_variables(self) -> list[str]:
        return [m.bs for m in self.margins for _ in range(m.variables.start, m.variables.stop)]

    def build(
        self,
        variables: Sequence[Covariate],
        points: Points,
        notes: list[str],
        *,
        centred: bool = True,
        shrink: float = 1.0,
    ) -> Smooth:
        """The smooth for these data. What deserves a warning is added to `notes`."""
        try:
            with np.errstate(all="raise", under="ignore"):
                return self._build(variables, points, notes, centred, shrink)
        except (FloatingPointError, RuntimeError, np.linalg.LinAlgError) as error:
            raise InputError(
                f"Cannot set up {self.label} ({error}). Rescale its variables, take their "
                "logarithms, or use a smaller k."
            ) from error

    def _build(
        self,
        variables: Sequence[Covariate],
        points: Points,
        notes: list[str],
        centred: bool,
        shrink: float,
    ) -> Smooth:
        is_tensor, built = self.kind in ("te", "ti"), []
        for margin in self.margins:
            own = tuple(variables[margin.variables])
            own = tuple(_with_read_knots(self.label, v, ordered=len(own) == 1) for v in own)
            options = (margin.k, margin.m, margin.period, is_tensor, shrink, notes)
            request = Request(self.label, own, points.margin(margin.variables), *options)
            built.append((margin.basis(request), request))
        if not is_tensor:
            return single(built[0][0], points, centred)
        pure = [margin.pure for margin in self.margins]
        return tensor(built, points, centred and self.kind == "te", pure)


def read_recipe(
    kind: str,
    label: str,
    count: int,
    *,
    k: Any = None,
    bs: Any = None,
    m: Any = None,
    d: Any = None,
    period: Any = None,
    mc: Any = True,
) -> Recipe:
    """The recipe of `s`, `te` or `ti` in `count` variables."""
    if count == 0:
        raise InputError(f"{label} needs a variable.")
    if kind == "s":
        if len(as_tuple(k)) > 1 or len(as_tuple(bs)) > 1:
            raise InputError(f"{label} takes one k and one bs. Use te() for one of each by margin.")
        sizes, m = [count], (m,)
    else:
        sizes = [_size(label, "d", size, 1) for size in as_tuple(d)] or [1] * count
        if sum(sizes) != count:
            raise InputError(f"In {label}, d must add up to the number of variables, {count}.")

    def each(name: str, value: Any) -> tuple[Any, ...]:
        return spread(label, name, value, len(sizes), "margin")

    names = [_basis_name(label, kind, *pair) for pair in zip(each("bs", bs), sizes, strict=True)]
    cyclic = [number for number, name in enumerate(names) if name in CYCLIC]
    if period is not None and not cyclic:
        raise InputError(f"In {label}, period needs a cyclic basis: bs='cc' or bs='cp'.")
    periods = spread(
        label, "period", (period,) if len(cyclic) < 2 else period, len(cyclic), "cycle"
    )
    ends = {number: _period(label, own) for number, own in zip(cyclic, periods, strict=True)}
    margins, start = [], 0
    for number, own in enumerate(zip(each("k", k), each("m", m), each("mc", mc), strict=True)):
        name, variables = names[number], slice(start, start := start + sizes[number])
        size = None if name == "re" or is_default(own[0]) else _size(label, "k", own[0], 1)
        pure = kind == "ti" and flag(label, "mc", own[2])
        margins.append(
            Margin(name, variables, size, _orders(label, own[1]), ends.get(number), pure)
        )
    check_dimension(label, prod(margin.k or 1 for margin in margins))
    return Recipe(kind, label, tuple(margins))


def read_pb(label: str, count: int, inter: Any = None, degree: Any = 3, order: Any = 2) -> Recipe:
    if count != 1:
        raise InputError(f"{label} takes one variable. Name its options, as in pb(x, df=3).")
    k = None if inter is None else _size(label, "inter", inter, 1)
    check_dimension(label, k or 1)
    m = (
        _size(label, "degree", degree, 1, _MAX_ORDER) - 1,
        _size(label, "order", order, 0, _MAX_ORDER),
    )
    return Recipe("pb", label, (Margin("pb", slice(0, 1), k, m),))


def check_options(label: str, given: Iterable[str], *valid: Sequence[str]) -> None:
    names = [name for group in valid for name in group]
    for name in given:
        if name not in names:
            raise InputError(f"In {label}: {unknown('option', name, names)}")


def as_tuple(value: Any) -> tuple[Any, ...]:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, tuple | list | range):
        return tuple(value)
    return () if value is None else (value,)


def spread(label: str, name: str, value: Any, count: int, each: str) -> tuple[Any, ...]:
    """One value for all, or one for each."""
    values = as_tuple(value) or (None,)
    if len(values) not in (1, count):
        raise InputError(
            f"In {label}, {name} has {len(values)} values. Give one for each {each} ({count})."
        )
    return values * count if len(values) == 1 else values


def is_default(value: Any) -> bool:
    """None, or NA or -1, with which mgcv asks for the default."""
    return value is None or (isinstance(value, _NUMBER) and (value == -1 or value != value))


def _size(label: str, name: str, value: Any, least: int, most: float = np.inf) -> int:
    return whole_number(f"In {label}, {name}", value, least, most, floats=True)


def flag(label: str, name: str, value: Any) -> bool:
    if not isinstance(value, (*_NUMBER, np.bool_)) or value not in (0, 1):
        raise InputError(f"In {label}, {name} must be TRUE or FALSE, not {value!r}.")
    return bool(value)


def finite_numbers(label: str, name: str, value: Any) -> np.ndarray:
    values = as_tuple(value)
    if not values or not all(isinstance(v, _NUMBER) and abs(v) < 1e300 for v in values):
        raise InputError(f"In {label}, {name} must be finite numbers, not {value!r:.200}.")
    return np.array(values, float)


def _basis_name(label: str, kind: str, name: Any, variables: int) -> str:
    if name is not None and (not isinstance(name, str) or name not in BASES):
        raise InputError(f"In {label}: {unknown('basis', name, BASES)}")
    if kind != "s" and variables > 1 and name in (None, "cr", "cs", "ps", "cp"):
        return "tp"  # as in mgcv, so that one bs can stand for all margins
    return name or ("tp" if kind == "s" else "cr")


def _orders(label: str, value: Any) -> tuple[int, ...]:
    orders = as_tuple(value)
    if len(orders) > 2:
        raise InputError(f"In {label}, m takes one or two numbers for a basis, not {len(orders)}.")
    if all(map(is_default, orders)):
        return ()
    return tuple(2 if is_default(v) else _size(label, "m", v, 0, _MAX_ORDER) for v in orders)


def _period(label: str, value: Any) -> tuple[float, float] | None:
    if value is None:
        return None
    ends = [0.0, *finite_numbers(label, "period", value).tolist()]
    if len(ends) > 3 or ends[-2] >= ends[-1]:
        raise InputError(
            f"In {label}, period must be a positive length or two ends, like c(0, 24)."
        )
    return ends[-2], ends[-1]


def _with_read_knots(label: str, variable: Covariate, ordered: bool) -> Covariate:
    if variable.knots is None:
        return variable
    knots = finite_numbers(label, f"the knots of {variable.name}", variable.knots)
    if ordered:
        knots.sort()
        if len(knots) < 2 or not np.diff(knots).all():
            raise InputError(f"In {label}, give {variable.name} two or more knots, all different.")
    return variable._replace(knots=knots)

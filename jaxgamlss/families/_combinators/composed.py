"""What all families made from another family share."""

from dataclasses import dataclass, replace
from typing import ClassVar

from jax import Array

from jaxgamlss._errors import InputError
from jaxgamlss.families._base import Family
from jaxgamlss.families._catalogue import Categories
from jaxgamlss.families._declarations import SHORT_NAMES
from jaxgamlss.families._numerics import NumpyParams
from jaxgamlss.families._parts import Parameter, Params, Ridge


@dataclass(frozen=True, repr=False)
class Composed(Family):
    """The result of the public function `combinator(base, **options)`."""

    base: Family
    combinator: ClassVar[str]

    def __post_init__(self) -> None:
        if isinstance(self.base, Categories):
            raise self.unsuitable("its responses are categories, not amounts")
        names = [parameter.name for parameter in self.parameters]
        for name in names:
            if names.count(name) > 1:
                raise self.unsuitable(f"it already has a parameter named {name!r}")

    @property
    def options(self) -> dict[str, object]:
        return {}

    @property
    def name(self) -> str:
        options = "".join(f", {key}={value!r}" for key, value in self.options.items())
        spelled = f"{self.combinator}({self.base.name}{options})"
        return SHORT_NAMES.get(spelled, spelled)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return self.base.parameters

    @property
    def has_cdf(self) -> bool:
        return self.base.has_cdf

    def cautions(self, params: NumpyParams) -> list[str]:
        return self.base.cautions(params)

    def _heavy_tail(self, order: int) -> str:
        return self.base._heavy_tail(order)

    def unsuitable(self, reason: str) -> InputError:
        return InputError(f"{self.combinator}() cannot take {self.base.name!r}: {reason}.")

    @property
    def stretching(self) -> tuple[str, ...]:
        return self.base.stretching

    def log_stretch(self, p: Params) -> Array:
        return self.base.log_stretch(p)

    @property
    def _ridge(self) -> Ridge:
        return self.base._ridge

    def _starting_from(self, fixed: Params) -> Family:
        base = self.base._starting_from(fixed)
        return self if base is self.base else replace(self, base=base)

    def require_continuous(self) -> None:
        if self.base.support.discrete:
            raise self.unsuitable("it is discrete, and a continuous family is needed")
        if self.base.atoms:
            raise self.unsuitable(f"it has mass at {self.base.atoms[0]:g}. Inflate last")
        if not self.base.has_cdf:
            raise self.unsuitable("it has no CDF")

"""What the numerical methods need of a family. `Family` itself is built on them."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxgamlss.families._parts import Parameter, Params, Support

Floats = NDArray[np.float64]
NumpyParams = Mapping[str, Floats]
"""Parameters by name, as NumPy vectors of one length."""


class FamilyLike(Protocol):
    @property
    def parameters(self) -> tuple[Parameter, ...]: ...

    @property
    def support(self) -> Support: ...

    @property
    def atoms(self) -> tuple[float, ...]: ...

    @property
    def has_closed_moments(self) -> bool: ...

    def logpdf(self, y: Array, p: Params) -> Array: ...

    def log_tails(self, y: Floats | float, p: NumpyParams) -> Floats: ...

    def quantile(self, below: Floats, above: Floats, p: NumpyParams) -> Floats: ...

    def moments(self, p: NumpyParams) -> tuple[Floats, Floats]: ...

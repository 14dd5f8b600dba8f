"""gamlss's other sinh-arcsinh families. Its SHASHo2 is our `shash`."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxgamlss.families._catalogue.normal import LOCATION_SCALE, SinhArcsinh, Transformed
from jaxgamlss.families._declarations import declare
from jaxgamlss.families._numerics import Floats, NumpyParams
from jaxgamlss.families._parts import REAL, Moments, Parameter, Params, Start

_LARGEST_ANGLE = 200.0  # short of overflow
_NEWTON_STEPS = 60


class Original(SinhArcsinh):
    """`sinh(tau asinh((y - mu) / sigma) - nu)` is standard normal."""

    name = "SHASHo"

    def starts(self, y: Moments) -> list[Start]:
        return [{**start, "sigma": start["sigma"] * start["tau"]} for start in super().starts(y)]

    def score(self, y: Array, p: Params) -> tuple[Array, Array]:
        return super().score(y, {**p, "sigma": p["sigma"] / p["tau"]})

    def response(self, z: Floats, p: NumpyParams) -> Floats:
        return super().response(z, {**p, "sigma": p["sigma"] / p["tau"]})


class TwoTailed(Transformed):
    """`(exp(tau a) - exp(-nu a)) / 2` is standard normal, where `a = asinh((y - mu) / sigma)`.

    `mu` is the median. A smaller `nu` makes the left tail heavier, and a smaller `tau` the right.
    """

    name = "SHASH"
    parameters = (*LOCATION_SCALE, Parameter("nu"), Parameter("tau"))
    support = REAL

    def starts(self, y: Moments) -> list[Start]:
        sd = jnp.sqrt(y.var)
        return [
            {"mu": y.mean, "sigma": 0.5 * sd, "nu": 0.7, "tau": 0.7},
            {"mu": y.mean, "sigma": 0.1 * sd, "nu": 0.4, "tau": 0.4},
        ]

    def score(self, y: Array, p: Params) -> tuple[Array, Array]:
        x = (y - p["mu"]) / p["sigma"]
        right, left = (
            jnp.expm1(jnp.where(angle < _LARGEST_ANGLE, angle, _LARGEST_ANGLE))
            for angle in (p["tau"] * jnp.arcsinh(x), -p["nu"] * jnp.arcsinh(x))
        )
        slope = (p["tau"] * (1 + right) + p["nu"] * (1 + left)) / 2
        return (right - left) / 2, jnp.log(slope) - 0.5 * jnp.log1p(x**2) - jnp.log(p["sigma"])

    def response(self, z: Floats, p: NumpyParams) -> Floats:
        # |a| solves near |a| = log(2 |z| + exp(-far |a|)). The difference of the two sides is
        # concave and rising, so Newton's method from 0 never overshoots.
        near, far = np.where(z > 0, [p["tau"], p["nu"]], [p["nu"], p["tau"]])
        size, angle = np.where(np.isinf(z), 0.0, 2 * abs(z)), np.zeros_like(z)
        for _ in range(_NEWTON_STEPS):
            other = np.expm1(-far * angle)
            slope = near + far * (1 + other) / (1 + size + other)
            step = (np.log1p(size + other) - near * angle) / slope
            angle += step
            if np.all(abs(step) <= 1e-14 * angle):
                break
        return np.where(np.isinf(z), z, p["mu"] + p["sigma"] * np.copysign(np.sinh(angle), z))


declare(Original(), "Sinh-arcsinh", typical={"tau": (0.5, 1.5, 0.15)}, special_cases={"normal": 0})
declare(
    TwoTailed(),
    "Sinh-arcsinh with a shape for each tail",
    typical={"nu": (0.5, 1.5, 0.15), "tau": (0.5, 1.5, 0.15)},
    special_cases={"normal": 0},
)

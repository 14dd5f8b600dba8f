"""Parameters at which each family is tested, in the family's order. The first set is ordinary.

A family without chosen ones is tried in the middle and at the ends of its declared ranges.
"""

import jax
import numpy as np
import pytest

from jaxgamlss import families
from jaxgamlss.families._declarations import DECLARATIONS, FAMILIES
from jaxgamlss.families._links import get_link

CHOSEN = {
    "poisson": [(3.0,), (0.02,), (800.0,)],
    "nb": [(3.0, 0.5), (0.1, 20.0), (300.0, 1e-6), (40.0, 3.0)],
    "pig": [(3.0, 0.8), (0.1, 20.0), (200.0, 0.01), (30.0, 2.0)],
    "zip": [(3.0, 0.25), (0.1, 0.9), (200.0, 1e-6)],
    "zinb": [(5.0, 0.3, 0.25), (0.3, 5.0, 0.01), (100.0, 1e-4, 0.9)],
    "hurdle_poisson": [(3.0, 0.25), (1e-3, 0.5), (200.0, 0.9)],
    "hurdle_nb": [(4.0, 0.4, 0.25), (1e-3, 30.0, 0.5), (100.0, 1e-4, 0.01)],
    "dgpd": [(3.0, 0.1), (0.3, 0.0), (50.0, -0.23)],
    "degpd": [(3.0, 0.15, 1.5), (30.0, 1e-4, 0.1), (0.2, 0.15, 1e4)],
    "zidegpd": [(4.0, 0.15, 3.0, 0.25), (30.0, 1e-4, 0.1, 0.01)],
    "binomial": [(0.4, 12), (0.999, 1), (0.01, 5000)],
    "betabinomial": [(0.4, 0.2, 12), (0.9, 8.0, 3), (0.2, 1e-4, 400)],
    "normal": [(1.0, 2.0), (-3e5, 1e3), (0.0, 1e-6)],
    "logistic": [(1.0, 2.0), (-3e5, 1e3)],
    "student_t": [(1.0, 2.0, 6.0), (0.0, 1e-3, 0.7), (5.0, 1.0, 1e5)],
    "shash": [(1.0, 2.0, 0.4, 0.7), (0.0, 0.1, -1.5, 2.5), (0.0, 1.0, 0.0, 0.3)],
    "SHASHo": [(1.0, 2.0, 0.4, 0.7), (0.0, 0.1, -1.5, 2.5)],
    "SHASH": [(1.0, 2.0, 0.8, 1.3), (0.0, 0.1, 3.0, 0.4), (0.0, 1.0, 0.3, 0.3)],
    "jsu": [(1.0, 2.0, -0.8, 1.6), (0.0, 0.1, 1.5, 0.8), (0.0, 1.0, 0.0, 50.0)],
    "gev": [(1.0, 2.0, 0.1), (0.0, 1.0, 0.0), (5.0, 0.3, -0.4), (0.0, 1.0, 1.5)],
    "lognormal": [(0.5, 0.5), (-12.0, 2.0), (20.0, 0.01)],
    "gamma": [(3.0, 0.6), (1e-6, 3.0), (1e9, 0.003)],
    "weibull": [(3.0, 1.7), (1e-6, 0.3), (1e9, 40.0)],
    "invgauss": [(3.0, 0.3), (0.1, 15.0), (1e4, 1e-4)],
    "bccg": [(3.0, 0.25, 0.5), (3.0, 0.9, 1.5), (100.0, 0.1, 0.0), (1.0, 0.4, -3.0)],
    "bcpe": [(3.0, 0.2, 0.5, 2.6), (3.0, 0.6, -0.7, 1.4), (100.0, 0.1, 0.0, 8.0)],
    "bct": [(3.0, 0.15, 0.8, 8.0), (3.0, 0.6, -0.7, 2.5), (100.0, 0.1, 0.0, 300.0)],
    "BCCG": [(3.0, 0.25, 0.5)],
    "BCPE": [(3.0, 0.2, 0.5, 2.6)],
    "BCT": [(3.0, 0.15, 0.8, 8.0)],
    "gpd": [(2.0, 0.1), (1e-6, 0.0), (5.0, -0.4), (1.0, 1.5)],
    "egpd": [(2.0, 0.15, 1.5), (30.0, 1e-4, 0.1), (1e-3, 0.4, 1e8)],
    "hurdle_gamma": [(3.0, 0.6, 0.25), (1e4, 2.0, 0.9)],
    "tweedie": [(3.0, 1.5, 1.4), (0.2, 5.0, 1.1), (50.0, 0.1, 1.8), (10.0, 0.3, 1.05)],
    "beta": [(0.3, 0.35), (0.02, 0.3), (0.9, 0.005)],
}
TRIALS = 12


def declared_cases(name):
    def values(k, parameter):
        if parameter.known:
            return [TRIALS] * 4
        link, (low, high, _) = get_link(parameter.link), DECLARATIONS[name].typical[parameter.name]
        with jax.enable_x64(True):
            ends = link.forward(np.array([low, high], float))
            middle = float(link.inverse(0.45 * ends[0] + 0.55 * ends[1]))  # not 0, a special case
        return middle, low, high, (low, high)[k % 2]

    columns = (values(*own) for own in enumerate(FAMILIES[name].parameters))
    return list(dict.fromkeys(zip(*columns, strict=True)))


CASES = {name: CHOSEN.get(name) or declared_cases(name) for name in FAMILIES}
del CASES["GB1"][1]  # a share of 4e-5 lies nearer to 1 than any double

CARRIER_SHAPES = {
    "mixture": [(1.2, 6.0, 0.4), (0.3, 40.0, 0.9)],
    "beta": [(2.0,), (200.0,), (0.02,)],
    "beta_power": [(3.0, 2.0), (0.4, 50.0)],
    "normal": [(4.0,), (0.01,), (500.0,)],
    "truncated_beta": [(3.0,), (0.05,), (200.0,)],
}
COMPOSED = {
    "truncated(normal, lower=0, upper=5)": [(1.0, 1.5), (-12.0, 1.0), (2.0, 30.0)],
    "truncated(nb, lower=2, upper=30)": [(6.0, 0.4), (0.1, 0.1), (500.0, 0.1), (28.0, 0.02)],
    "one_inflated(zero_inflated(beta))": [(0.3, 0.35, 0.2, 0.1)],
    "discretized(weibull)": [(6.0, 1.5), (0.4, 0.7), (3000.0, 8.0)],
}
SWEPT = {
    "truncated(gamma, upper=6)": [(3.0, 0.6), (300.0, 0.2)],
    "truncated(lognormal, lower=1)": [(0.8, 0.5), (-6.0, 0.7)],
    "truncated(poisson, lower=0)": [(3.0,), (1e-4,)],
    "truncated(student_t, lower=-1)": [(1.0, 1.0, 7.0), (-30.0, 1.0, 3.0)],
    "truncated(gpd, upper=10)": [(2.0, 0.3), (2.0, -0.4)],
    "truncated(zip, upper=6)": [(3.0, 0.25)],
    "zero_inflated(one_inflated(beta))": [(0.3, 0.35, 0.1, 0.2)],
    "zero_inflated(binomial)": [(0.4, 12, 0.2)],
    "zero_inflated(pig)": [(6.0, 0.4, 0.25)],
    "zero_inflated(tweedie)": [(4.0, 0.6, 1.4, 0.2)],
    "hurdle(betabinomial)": [(0.4, 0.2, 12, 0.2)],
    "hurdle(degpd)": [(4.0, 0.15, 3.0, 0.25)],
    "hurdle(lognormal)": [(0.5, 0.5, 0.25)],
    "hurdle(tweedie)": [(4.0, 0.6, 1.4, 0.2)],
    "discretized(normal)": [(1.0, 2.0), (-40.3, 0.2), (0.0, 400.0)],
    "discretized(gamma)": [(6.0, 0.6), (0.5, 2.0)],
    "discretized(gev)": [(1.0, 2.0, 0.1), (5.0, 3.0, -0.31)],
    "extended(logistic)": [(1.0, 2.0, 0.4)],
}
for carrier, shapes in CARRIER_SHAPES.items():
    name, sets = f"extended(gpd, carrier={carrier!r})", [(3.0, 0.15, *shape) for shape in shapes]
    COMPOSED[name] = SWEPT[f"discretized({name})"] = sets
    SWEPT[f"zero_inflated({name})"] = [(*sets[0], 0.25)]
    SWEPT[f"zero_inflated(discretized({name}))"] = [(*sets[0], 0.25)]

ALL = CASES | COMPOSED | SWEPT


def names(quick, slow=ALL):
    """Parametrise a test over the `quick` families and, as a sweep, over the rest."""
    rest = [pytest.param(name, marks=pytest.mark.slow) for name in slow if name not in quick]
    return pytest.mark.parametrize("name", [*quick, *rest])


def distributions(name):
    keys = [parameter.name for parameter in families.get(name).parameters]
    return [families.distribution(name, **dict(zip(keys, p, strict=True))) for p in ALL[name]]


def typical_values(distribution):
    return np.unique(distribution.ppf([1e-4, 0.03, 0.2, 0.45, 0.8, 0.97, 1 - 1e-6]))

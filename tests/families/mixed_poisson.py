"""The Poisson mixtures and the generalized inverse Gaussian in mpmath.

The definitions are those of Rigby, Stasinopoulos, Heller and De Bastiani (2019).
"""

import mpmath as mp
from mpmath import log, loggamma, sqrt

from tests.families.definitions import nb, pig, poisson


def log_k(order, x):
    return log(mp.besselk(order, x))


def nbinom1(y, mu, alpha):
    return nb(y, mu, alpha / mu)


def NBF(y, mu, sigma, nu):
    return nb(y, mu, sigma * mu ** (nu - 2))


def GEOM(y, mu):
    return y * log(mu) - (y + 1) * log(1 + mu)


def GEOMo(y, mu):
    return y * log(1 - mu) + log(mu)


def PIG2(y, mu, sigma):
    return pig(y, mu, 1 / (sqrt(mu**2 + sigma**2) - mu))


def GIG(y, mu, sigma, nu):
    x = sigma**-2
    z = y / mu * mp.exp(log_k(nu + 1, x) - log_k(nu, x))
    return nu * log(z) - x * (z + 1 / z) / 2 - log(2 * y) - log_k(nu, x)


def SI(y, mu, sigma, nu):
    alpha = sqrt(sigma**-2 + 2 * mu / sigma)
    bessels = log_k(y + nu, alpha) - log_k(nu, 1 / sigma)
    return y * log(mu) - (y + nu) * log(alpha * sigma) - loggamma(y + 1) + bessels


def SICHEL(y, mu, sigma, nu):
    return SI(y, mu * mp.exp(log_k(nu, 1 / sigma) - log_k(nu + 1, 1 / sigma)), sigma, nu)


def DEL(y, mu, sigma, nu):
    """The convolution, in which each term follows from the one before."""
    scale, term, total = mu * (1 - nu) * sigma, 1, 1
    for j in range(int(y)):
        term *= (y - j) / (mu * nu) * (j + 1 / sigma) / (j + 1) * scale / (1 + scale)
        total += term
    return poisson(y, mu * nu) + nb(0, mu * (1 - nu), sigma) + log(total)


def BNB(y, mu, sigma, nu):
    m, n, k = 1 + 1 / sigma, mu * nu / sigma, 1 / nu
    above = sum(map(loggamma, (y + k, y + n, m + k, m + n)))
    return above - sum(map(loggamma, (y + 1, k, n, m, y + m + n + k)))


def WARING(y, mu, sigma):
    return log(mp.beta(y + mu / sigma, 1 / sigma + 2) / mp.beta(mu / sigma, 1 / sigma + 1))


def YULE(y, mu):
    return log((1 + 1 / mu) * mp.beta(y + 1, 2 + 1 / mu))

"""Each registered family's log density as the textbooks give it, in mpmath."""

import mpmath as mp
from mpmath import asinh, exp, log, log1p, loggamma, pi, sqrt


def poisson(y, mu):
    return y * log(mu) - mu - loggamma(y + 1)


def nb(y, mu, alpha):
    ways = loggamma(y + 1 / alpha) - loggamma(1 / alpha) - loggamma(y + 1)
    return ways + y * log(alpha * mu) - (y + 1 / alpha) * log1p(alpha * mu)


def pig(y, mu, sigma):
    z = sqrt(1 / sigma**2 + 2 * mu / sigma)
    bessel = log(2 * z / pi) / 2 + 1 / sigma + log(mp.besselk(y - 0.5, z))
    return bessel + y * log(mu / (z * sigma)) - loggamma(y + 1)


def binomial(y, mu, trials):
    return log(mp.binomial(trials, y)) + y * log(mu) + (trials - y) * log1p(-mu)


def betabinomial(y, mu, sigma, trials):
    a, b = mu / sigma, (1 - mu) / sigma
    return log(mp.binomial(trials, y) * mp.beta(y + a, trials - y + b) / mp.beta(a, b))


def _hazard(y, sigma, gamma):
    return log1p(gamma * y / sigma) / gamma if gamma else y / sigma


def gpd(y, sigma, gamma):
    return -log(sigma) - (1 + gamma) * _hazard(y, sigma, gamma)


def gev(y, mu, sigma, gamma):
    return gpd(y - mu, sigma, gamma) - exp(-_hazard(y - mu, sigma, gamma))


def egpd(y, sigma, gamma, alpha):
    below = -mp.expm1(-_hazard(y, sigma, gamma))
    return log(alpha) + (alpha - 1) * log(below) + gpd(y, sigma, gamma)


def degpd(y, sigma, gamma, alpha):
    """log(H(y + 1)^alpha - H(y)^alpha), also for probabilities below any fixed precision."""
    low, high = (alpha * log1p(-exp(-_hazard(x, sigma, gamma))) for x in (y, y + 1))
    return high + (log(-mp.expm1(low - high)) if y else 0)


def dgpd(y, sigma, gamma):
    return degpd(y, sigma, gamma, 1)


def _inflated(base):
    def density(y, *p):
        return log(p[-1] * (y == 0) + (1 - p[-1]) * exp(base(y, *p[:-1])))

    return density


def _hurdle(base):
    def density(y, *p):
        *rest, omega = p
        return log(omega if y == 0 else (1 - omega) * exp(base(y, *rest)) / positive(*rest))

    def positive(*p):
        return 1 if base is gamma else 1 - exp(base(0, *p))

    return density


def normal(y, mu, sigma):
    return -(((y - mu) / sigma) ** 2) / 2 - log(2 * pi * sigma**2) / 2


def lognormal(y, mu, sigma):
    return normal(log(y), mu, sigma) - log(y)


def logistic(y, mu, sigma):
    return -log(4 * sigma * mp.cosh((y - mu) / (2 * sigma)) ** 2)


def student_t(y, mu, sigma, nu):
    constant = -log(sigma * sqrt(nu) * mp.beta(0.5, nu / 2))
    return constant - (nu + 1) / 2 * log1p(((y - mu) / sigma) ** 2 / nu)


def shash(y, mu, sigma, nu, tau):
    x = (y - mu) / (sigma * tau)
    angle = tau * asinh(x) - nu
    return normal(mp.sinh(angle), 0, 1) + log(mp.cosh(angle) / (sigma * sqrt(1 + x**2)))


def _shash_original(y, mu, sigma, nu, tau):
    return shash(y, mu, sigma / tau, nu, tau)


def _shash_two_tailed(y, mu, sigma, nu, tau):
    x = (y - mu) / sigma
    right, left = exp(tau * asinh(x)), exp(-nu * asinh(x))
    slope = (tau * right + nu * left) / (2 * sigma * sqrt(1 + x**2))
    return normal((right - left) / 2, 0, 1) + log(slope)


def jsu(y, mu, sigma, nu, tau):
    w = exp(tau**-2)
    scale = sigma / sqrt((w - 1) * (w * mp.cosh(2 * nu / tau) + 1) / 2)
    x = (y - mu) / scale + sqrt(w) * mp.sinh(nu / tau)
    return normal(tau * asinh(x), nu, 1) + log(tau / (scale * sqrt(1 + x**2)))


def gamma(y, mu, sigma):
    shape = sigma**-2
    return shape * log(shape * y / mu) - shape * y / mu - log(y) - loggamma(shape)


def weibull(y, mu, sigma):
    return log(sigma / y) + sigma * log(y / mu) - (y / mu) ** sigma


def invgauss(y, mu, sigma):
    return -log(2 * pi * sigma**2 * y**3) / 2 - (y - mu) ** 2 / (2 * y * (mu * sigma) ** 2)


def beta(y, mu, sigma):
    a, b = mu * (sigma**-2 - 1), (1 - mu) * (sigma**-2 - 1)
    return (a - 1) * log(y) + (b - 1) * log1p(-y) - log(mp.beta(a, b))


def _box_cox(y, mu, sigma, nu, log_density, upper_tail):
    z = mp.expm1(nu * log(y / mu)) / (sigma * nu) if nu else log(y / mu) / sigma
    cut = upper_tail(1 / (sigma * abs(nu))) if abs(nu) > 1e-12 else 0
    return log_density(z) + nu * log(y / mu) - log(y * sigma) - log1p(-cut)


def bccg(y, mu, sigma, nu):
    return _box_cox(y, mu, sigma, nu, lambda z: normal(z, 0, 1), lambda z: mp.ncdf(-z))


def bct(y, mu, sigma, nu, tau):
    def upper_tail(z):
        return mp.betainc(tau / 2, 0.5, 0, tau / (tau + z**2), regularized=True) / 2

    return _box_cox(y, mu, sigma, nu, lambda z: student_t(z, 0, 1, tau), upper_tail)


def bcpe(y, mu, sigma, nu, tau):
    c = sqrt(mp.gamma(1 / tau) / mp.gamma(3 / tau))

    def log_density(z):
        return -(abs(z / c) ** tau) - log(2 * c * mp.gamma(1 + 1 / tau))

    def upper_tail(z):
        return mp.gammainc(1 / tau, (z / c) ** tau, regularized=True) / 2

    return _box_cox(y, mu, sigma, nu, log_density, upper_tail)


def tweedie(y, mu, phi, power):
    rate, shape = mu ** (2 - power) / (phi * (2 - power)), (2 - power) / (power - 1)
    if y == 0:
        return -rate
    terms = [0, 0]
    while terms[-1] >= terms[-2] or terms[-1] > mp.eps * max(terms):
        n = len(terms) - 1
        terms.append(exp(poisson(n, rate) + gamma(y, n * mu / rate, 1 / sqrt(n * shape))))
    return log(sum(terms))


zip = _inflated(poisson)
zinb = _inflated(nb)
zidegpd = _inflated(degpd)
hurdle_poisson = _hurdle(poisson)
hurdle_nb = _hurdle(nb)
hurdle_gamma = _hurdle(gamma)


SHASH, SHASHo, BCCG, BCPE, BCT = _shash_two_tailed, _shash_original, bccg, bcpe, bct

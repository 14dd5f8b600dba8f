"""Which family a name means, and what to say of a name that means none of ours."""

import difflib
from collections.abc import Iterable

from jaxgamlss._errors import InputError, unknown
from jaxgamlss.families._base import Family
from jaxgamlss.families._declarations import FAMILIES, R_NAMES, listed_name

_GAMLSS_PARAMETERS = ("mu", "sigma", "nu", "tau")

# Further names for our distributions. Their parameters or links vary, so they get a hint only.
_COUNTERPARTS = {
    "normal": "norm",
    "student_t": "t student studentt",
    "nb": "nbinom negbin negbinom negbinomial negativebinomial",
    "zinb": "zinbinom2 zinegbin zeroinflatednegbinomial zeroinflatednegativebinomial",
    "zip": "zipoisson zeroinflatedpoisson",
    "hurdle_nb": "hurdle_negbinomial",
    "hurdle_gamma": "ziGamma",
    "invgauss": "inverse.gaussian",
    "binomial": "bernoulli",
    "compois": "cmp compoisson",
    "ordinal": "cumulative polr clm orderedmodel",
    "multinomial": "categorical mnlogit",
    "EXP": "exponential",
    "GEOM": "geometric",
    "GG": "gengamma",
    "IGAMMA": "invgamma",
    "LOGITNO": "logitnormal",
    "RG": "gumbel",
}
# Other models, which a nearest spelling would mistake for ours.
_ABSENT = "nbinom12 quasi quasipoisson quasibinomial cox.ph mvn cnorm cpois clog loglogistic"
_NEAREST = {
    "quasipoisson": " 'nbinom1' has its variance. Or use get_robustcov_results() on 'poisson'.",
    "quasibinomial": " 'betabinomial' is overdispersed. Or use get_robustcov_results().",
    "cnorm": " Use 'normal' with a response like Surv(lower, upper, type='interval2').",
}
_TYPING_SLIP = 0.75  # the least likeness of a name to one of ours


def named(given: str) -> Family:
    """The exact spelling wins. In another letter case, our own names come before R's."""
    name = given.strip()
    if name == "ziP":
        raise InputError(
            "mgcv's family 'ziP' is not available. It is a hurdle model whose zeros follow the "
            "mean's predictor, so the nearest is 'hurdle_poisson' with a formula for omega."
        )
    known = {own: own for own in FAMILIES} | R_NAMES
    if name not in known:
        alike = [own for own in known if own.lower() == name.lower()]
        name = max(alike, key=str.islower, default=name)
    if name not in known:
        ours = ", ".join(sorted(filter(str.islower, FAMILIES)))
        raise InputError(f"{_explained(name)} Choose from: {ours}, or any name of gamlss.dist.")
    return FAMILIES[known[name]]


def unknown_parameter(family: Family, kind: str, name: object, valid: Iterable[str]) -> InputError:
    """gamlss names parameters by position, so their spelling says nothing of which is meant."""
    if name not in (*_GAMLSS_PARAMETERS, "theta"):
        return unknown(kind, name, valid)
    own = [parameter.name for parameter in family.parameters if not parameter.known]
    by_position = dict(zip(_GAMLSS_PARAMETERS, own, strict=False))
    hint = ""
    if name in by_position and _is_in_gamlss(listed_name(family)):
        hint = f" Did you mean {by_position[name]!r}? It is gamlss's {name}."
    return InputError(f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(valid)}.")


def _is_in_gamlss(listed: str) -> bool:
    """Only its names have capitals."""
    names = [listed, *(theirs for theirs, own in R_NAMES.items() if own == listed)]
    return any(name != name.lower() for name in names)


def _explained(name: str) -> str:
    key = _plain(name)
    if key in map(_plain, _ABSENT.split()):
        return f"The family {name!r} is not available.{_NEAREST.get(key, '')}"
    ours = {_plain(own): own for own in sorted([*R_NAMES, *FAMILIES])}  # lower case last, to win
    meant = [own for own, theirs in _COUNTERPARTS.items() if key in map(_plain, theirs.split())]
    meant += [ours[x] for x in difflib.get_close_matches(key, ours, 1, _TYPING_SLIP)]
    return f"Unknown family {name!r}." + (f" Did you mean {meant[0]!r}?" if meant else "")


def _plain(name: str) -> str:
    return "".join(filter(str.isalnum, name.lower()))

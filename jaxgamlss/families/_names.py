"""Which family a name means, and what to say of a name that means none of ours."""

import difflib
from collections.abc import Iterable

from jaxgamlss._errors import InputError, unknown
from jaxgamlss.families._base import Family
from jaxgamlss.families._declarations import FAMILIES, R_NAMES, listed_name

# Every family of gamlss.dist 6.1, whether we have it or not.
_GAMLSS = """
    BB BCCG BCCGo BCPE BCPEo BCT BCTo BE BEINF BEINF0 BEINF1 BEo BEOI BEZI BI BNB DBI DBURR12 DEL
    DPO EGB2 exGAUS EXP GA GAF GB1 GB2 GEOM GEOMo GG GIG GP GPO GT GU IG IGAMMA JSU JSUo LG LNO LO
    LOGITNO LOGNO LOGNO2 LQNO MN3 MN4 MN5 NBF NBI NBII NET NO NO2 NOF PARETO PARETO1 PARETO1o
    PARETO2 PARETO2o PE PE2 PIG PIG2 PO RG RGE SEP SEP1 SEP2 SEP3 SEP4 SHASH SHASHo SHASHo2 SI
    SICHEL SIMPLEX SN1 SN2 SST ST1 ST2 ST3 ST3C ST4 ST5 TF TF2 WARING WEI WEI2 WEI3 YULE ZABB ZABI
    ZABNB ZAGA ZAIG ZALG ZANBI ZAP ZAPIG ZASICHEL ZAZIPF ZIBB ZIBI ZIBNB ZINBF ZINBI ZIP ZIP2 ZIPF
    ZIPIG ZISICHEL
"""
_GAMLSS_PARAMETERS = ("mu", "sigma", "nu", "tau")

# What other packages call our distributions. Their parameters or links may differ, so these names
# get a hint and are not accepted.
_COUNTERPARTS = {
    "normal": "gaulss norm",
    "student_t": "scat t t_family student studentt",
    "tweedie": "tw twlss",
    "nb": "nbinom2 nbinom negbin negbinom negbinomial negativebinomial",
    "zinb": "zinbinom2 zinegbin zeroinflatednegbinomial zeroinflatednegativebinomial",
    "zip": "zipoisson zeroinflatedpoisson",
    "hurdle_poisson": "ziplss",
    "hurdle_nb": "hurdle_negbinomial",
    "hurdle_gamma": "ziGamma",
    "beta": "betar beta_family",
    "gamma": "gammals",
    "gev": "gevlss",
    "invgauss": "inverse.gaussian",
    "binomial": "bernoulli",
    "truncated(poisson, lower=0)": "truncated_poisson",
    "truncated(nb, lower=0)": "truncated_nbinom2",
    "zero_inflated(binomial)": "ZIBI",
    "zero_inflated(betabinomial)": "ZIBB",
    "zero_inflated(pig)": "ZIPIG",
    "hurdle(binomial)": "ZABI",
    "hurdle(betabinomial)": "ZABB",
    "hurdle(pig)": "ZAPIG",
    "hurdle(invgauss)": "ZAIG",
}
# Other models, which a nearest spelling would mistake for ours.
_ABSENT = """
    nbinom1 nbinom12 truncated_nbinom1 compois truncated_compois genpois truncated_genpois ordbeta
    skewnormal quasi quasipoisson quasibinomial ocat ordinal multinom multinomial cox.ph mvn cnorm
    cpois clog gumbls loglogistic logitnormal invgamma
"""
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
    if name not in known and name not in _GAMLSS.split():
        alike = [own for own in known if own.lower() == name.lower()]
        name = max(alike, key=str.islower, default=name)
    if name not in known:
        raise InputError(f"{_explained(name)} Choose from: {', '.join(sorted(FAMILIES))}.")
    return FAMILIES[known[name]]


def unknown_parameter(family: Family, kind: str, name: object, valid: Iterable[str]) -> InputError:
    """gamlss names parameters by position, so their spelling says nothing of which is meant."""
    if name not in (*_GAMLSS_PARAMETERS, "theta"):
        return unknown(kind, name, valid)
    own = [parameter.name for parameter in family.parameters if not parameter.known]
    by_position = dict(zip(_GAMLSS_PARAMETERS, own, strict=False))
    hint = ""
    if name in by_position and {listed_name(family)} & {*R_NAMES.values(), *_GAMLSS.split()}:
        hint = f" Did you mean {by_position[name]!r}? It is gamlss's {name}."
    return InputError(f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(valid)}.")


def _explained(name: str) -> str:
    key = _plain(name)
    meant = [own for own, theirs in _COUNTERPARTS.items() if key in map(_plain, theirs.split())]
    if gamlss := [own for own in _GAMLSS.split() if own.lower() == name.lower()]:
        opening = f"gamlss's family {gamlss[0]!r} is not available{' by name' * bool(meant)}."
    elif key in map(_plain, _ABSENT.split()):
        opening = f"The family {name!r} is not available."
    else:
        opening, ours = f"Unknown family {name!r}.", {_plain(own): own for own in sorted(FAMILIES)}
        meant = meant or [ours[x] for x in difflib.get_close_matches(key, ours, 1, _TYPING_SLIP)]
    return opening + (f" Did you mean {meant[0]!r}?" if meant else "")


def _plain(name: str) -> str:
    return "".join(filter(str.isalnum, name.lower()))

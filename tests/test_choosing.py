"""`choose_family`: which families it tries, and how it ranks them."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import jaxgamlss as jg
from jaxgamlss import families
from jaxgamlss._choosing import fitting
from jaxgamlss.families._internal import FAMILIES

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame({"x": RNG.normal(size=300), "z": RNG.normal(size=300)}).assign(
    y=lambda t: RNG.negative_binomial(2, 2 / (2 + np.exp(1 + 0.5 * t.x))),
    size=lambda t: RNG.lognormal(1 + 0.5 * t.x, 0.6),
    share=RNG.beta(2, 3, 300),
    g=np.arange(300) % 10,
    w=np.arange(300) % 3,
    side=lambda t: np.where(t.z > 0, "up", "down"),
)
COUNTS = ["poisson", "nb"]


def choose(formula, names=None, table=TABLE, **options):
    return jg.choose_family(formula, table, names, **{"progress": False} | options)


@pytest.fixture
def tried(monkeypatch):
    """The options that each family's fit would get. Nothing is fitted."""

    def attempt(formula, table, family, options):
        return options

    monkeypatch.setattr(fitting, "_attempt", attempt)
    monkeypatch.setattr(fitting, "_conclude", lambda outcomes, *_: outcomes)
    return choose


@pytest.mark.parametrize(
    ("left", "options", "wanted", "unwanted"),
    [
        ("y", {}, "poisson nb zinb zidegpd", "normal tweedie binomial"),
        ("y + 1", {"discrete": False}, "normal gamma gpd", "nb tweedie beta"),
        ("y - 1", {}, "normal shash", "nb gamma tweedie"),
        ("size", {}, "normal gamma bct gpd", "nb tweedie hurdle_gamma beta"),
        ("size * (y > 0)", {}, "tweedie hurdle_gamma", "normal gpd gamma nb"),
        ("share", {}, "beta gamma normal", "binomial hurdle_gamma"),
        ("y", {"trials": 99}, "binomial betabinomial", "poisson normal"),
        ("cbind(y, 3)", {}, "binomial betabinomial", "poisson normal"),
        ("y > 2", {}, "binomial", "betabinomial poisson normal"),
        ("side", {}, "binomial", "betabinomial poisson normal"),
        ("Surv(y + 1, w > 0)", {}, "weibull lognormal", "nb hurdle_gamma"),
        ("Surv(y + 1, w > 0)", {"discrete": True}, "nb", "weibull"),
        ("Surv(pmin(y, 9), y < 10)", {}, "nb", "weibull hurdle_gamma"),
        ("Surv(size / 2, size, 1)", {}, "weibull gpd", "nb"),
    ],
)
def test_the_response_decides_the_candidates(tried, left, options, wanted, unwanted):
    names = tried(f"{left} ~ x", **options).keys()
    assert names >= set(wanted.split())
    assert not names & set(unwanted.split())


def test_a_declared_family_joins_by_its_support(tried, monkeypatch):
    supports = {
        "from_one": families.Support(1, discrete=True),
        "categories": families.Support(0, 99, discrete=True),
    }
    for name, support in supports.items():
        family = families.define(name, {"mu": "log"}, support, lambda y, mu: -mu * y)
        monkeypatch.setitem(FAMILIES, name, family)
    assert supports.keys() & tried("y + 1 ~ x") == {"from_one"}
    assert not supports.keys() & tried("y ~ x")
    assert "from_one" not in tried("Surv(y + 1, w > 0) ~ x", discrete=True)  # it has no CDF


def test_proportions_get_mass_at_just_the_ends_that_occur(tried, monkeypatch):
    zero, one = families.zero_inflated("beta"), families.one_inflated("beta")
    added = {"at_0": zero, "at_1": one, "at_both": families.one_inflated(zero)}
    for name, family in added.items():
        monkeypatch.setitem(FAMILIES, name, family)
    for name, ends in {"at_0": [0], "at_1": [1], "at_both": [0, 1]}.items():
        names = tried("y ~ 1", table={"y": [0.2, 0.5, 0.6, *ends]})
        assert added.keys() & names == {name}
        assert ("hurdle_gamma" in names) == (name == "at_0")


def test_formulas_go_by_position_or_by_name(tried):
    found = tried("y ~ x", ["poisson", "nb", "zip", "zinb"], second="~ x", omega="z")
    names = ("alpha", "omega")
    assert [[own.get(name) for name in names] for own in found.values()] == [
        [None, None],
        ["~ x", None],
        [None, "~ z"],
        ["~ x", "~ z"],
    ]
    found = tried("size ~ x", ["gamma", "gpd"], sigma="~ z")
    assert ["sigma" in own for own in found.values()] == [True, False]  # it is gpd's first


@pytest.mark.parametrize("by", ["aic", "bic"])
def test_the_ranking_is_that_of_statsmodels(by):
    peers = [model("y ~ x", TABLE).fit(disp=0) for model in (smf.negativebinomial, smf.poisson)]
    scores = np.array([getattr(peer, by) for peer in peers])
    choice = choose("y ~ x", COUNTS, by=by)
    assert list(choice.table.index) == list(choice.fits) == ["nb", "poisson"]
    np.testing.assert_allclose(choice.table[by], scores, atol=1e-4)
    np.testing.assert_allclose(choice.table.delta, scores - scores[0], atol=1e-4)
    np.testing.assert_allclose(choice.best.params[:2], peers[0].params[:2], atol=1e-4)
    assert str(pickle.loads(pickle.dumps(choice))) == str(choice)


@pytest.mark.parametrize("weights", [None, "w", TABLE.w.to_numpy()], ids=["none", "name", "array"])
def test_a_gap_in_the_second_formula_drops_the_row_from_every_fit(weights):
    table = TABLE.assign(z=TABLE.z.mask(TABLE.index < 20))
    choice = choose("y ~ x", COUNTS, table, second="~ z", weights=weights)
    rest = TABLE[20:] if weights is None else TABLE[20:].loc[TABLE.index[20:].repeat(TABLE.w[20:])]
    assert choice.table.llf["poisson"] == pytest.approx(smf.poisson("y ~ x", rest).fit(disp=0).llf)
    assert choice.table.delta.notna().all()
    assert choice.best.formulas == {"mu": "x", "alpha": "z"}
    assert len(choice.fits["poisson"].predict()) == len(choice.best.predict())


def test_a_family_that_fails_is_a_row():
    class Broken(type(families.poisson)):
        name = "broken"

        def starts(self, y):
            raise ZeroDivisionError("<oops>")

    broken = Broken()
    choice = choose("y ~ x", ["truncated(nb, lower=0)", broken, "poisson"])
    assert list(choice.table.status) == ["converged", "failed", "failed"]
    assert list(choice.fits) == ["poisson"]
    assert "is 0 in row" in choice.table.message["truncated(nb, lower=0)"]
    assert "<oops>" in str(choice)
    assert "&lt;oops&gt;" in choice._repr_html_()


def test_a_fit_that_did_not_converge_is_not_ranked(monkeypatch):
    fit = fitting._api.fit

    def hurried(formula, table, family, **options):
        return fit(
            formula, table, family, **options | {"max_iter": 1} if family.name == "nb" else {}
        )

    with monkeypatch.context() as patch:
        patch.setattr(fitting._api, "fit", hurried)
        choice = choose("y ~ x", COUNTS[::-1])
    table = choice.table
    assert table.aic["nb"] < table.aic["poisson"]
    assert list(table.status) == ["converged", "iteration limit"]
    np.testing.assert_array_equal(table[["delta", "weight"]], [[0, 1], [np.nan, np.nan]])
    assert choice.best.family.name == "poisson"
    with pytest.warns(jg.ConvergenceWarning, match="No family converged"):
        choice = choose("y ~ x", ["nb"], max_iter=1)
    with pytest.raises(jg.InputError, match="No family could be ranked"):
        _ = choice.best


def test_only_the_winner_warns_and_progress_shows(capsys):
    with pytest.warns(jg.ModelWarning, match="best family, nb: .* aliased") as caught:
        choice = jg.choose_family("y ~ x + I(2 * x)", TABLE, COUNTS)
    assert len(caught) == 1
    assert "aliased" in choice.table.message["poisson"]
    assert "1/2" in capsys.readouterr().err
    choose("y ~ x", COUNTS)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("formula", "names", "options", "message"),
    [
        ("y + 1 ~ x", ["nb", "gamma"], {}, "first has probabilities, and the second a density"),
        ("y ~ x", ["tweedie", "normal"], {}, "first has a probability at 0"),
        ("y ~ x", ["tweedie", "nb"], {}, "cannot be ranked together"),
        ("y ~ x", "nb", {}, "takes a list"),
        ("y ~ x", [], {}, "is empty"),
        ("y ~ x", ["nb", "poison"], {}, "Did you mean 'poisson'"),
        ("y ~ x", COUNTS, {"discrete": True}, "leave out discrete"),
        ("y ~ x", COUNTS, {"trials": 99}, "none of the families takes them"),
        ("y ~ x", COUNTS, {"omega": "~ x"}, "parameter of these families: 'omega'"),
        ("y ~ x", ["poisson"], {"second": "~ x"}, "one parameter each"),
        ("y ~ x", None, {"second": "~ zz"}, "Did you mean 'z'"),
        ("y ~ x", None, {"second": 2}, "takes a formula"),
        ("y ~ x", None, {"family": "nb"}, "families="),
        ("y ~ x", None, {"links": {}}, "belongs to one family"),
        ("y ~ x", None, {"by": "llf"}, "aic, bic"),
        ("y ~ x", None, {"method": "em"}, "No family could be fitted.*'em'"),
        ("y ~ x", None, {"trials": 99, "discrete": False}, "counts successes"),
        ("y ~ (1 | g)", None, {"criterion": "reml"}, 'only criterion="ml"'),
        ("size ~ x", None, {"discrete": True}, "No family for counts"),
        ("~ x", None, {}, "with a response"),
    ],
)
def test_bad_calls(formula, names, options, message):
    with pytest.raises(jg.InputError, match=message):
        choose(formula, names, **options)


@pytest.mark.slow
def test_mixed_models_with_different_links_are_ranked_by_ml():
    choice = choose("size ~ x + (1 | g)", ["normal", "gamma", "lognormal"])
    assert choice.best.family.name == "lognormal"
    peer = smf.mixedlm("np.log(size) ~ x", TABLE, groups="g")
    with pytest.warns(match="boundary"):
        llf = peer.fit(reml=False, method="powell").llf - np.log(TABLE["size"]).sum()
    assert choice.table.marginal_llf["lognormal"] == pytest.approx(llf, abs=1e-2)


@pytest.mark.slow
@pytest.mark.parametrize("left", ["y", "size"])
def test_the_whole_catalogue_finds_the_truth(left):
    choice = choose(f"{left} ~ x", by="bic")
    assert "failed" not in set(choice.table.status)
    assert choice.table.delta["nb" if left == "y" else "lognormal"] < 2
    if left == "size":
        logs = smf.ols("np.log(size) ~ x", TABLE).fit()
        law = stats.lognorm(logs.resid.std(ddof=0), scale=np.exp(logs.fittedvalues))
        assert choice.table.llf["lognormal"] == pytest.approx(law.logpdf(TABLE["size"]).sum())

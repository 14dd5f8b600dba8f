import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxgamlss as jg
from jaxgamlss import plots


def bars(ax):
    """Their centres, and the observed and expected frequencies."""
    rows = [(b.get_center()[0], b.get_height(), b.get_y() + b.get_height()) for b in ax.patches]
    return np.array(rows).T ** [[1], [2], [2]]


@pytest.mark.parametrize("bins", [None, [0, 1, 4, 9]])
def test_a_rootogram_of_weighted_counts(counts, table, bins):
    x, observed, expected = bars(plots.rootogram(counts, bins=bins))
    edges = np.array(bins or range(len(x) + 1))
    kept = table.w > 0
    below = stats.poisson.cdf(edges[:, None] - 1, counts.predict().mu[kept]) @ table.w[kept]
    np.testing.assert_allclose(expected, np.diff(below))
    np.testing.assert_allclose(
        observed, np.histogram(table["count"], edges - 0.5, weights=table.w)[0]
    )


def test_a_far_outlier_is_counted_in_the_label_and_does_not_squash_the_bars(table):
    ax = plots.rootogram(jg.fit("y ~ x", table.assign(y=np.r_[1e3, table.y[1:]])))
    assert ax.get_xlabel() == "y (1 beyond the bars)"
    assert bars(ax)[1].sum() == pytest.approx(399)
    assert ax.get_xlim()[1] < 20


def test_a_point_mass_has_its_own_bar():
    rng = np.random.default_rng(0)
    y = rng.gamma(2, size=500) * (rng.random(500) < 0.7)
    fit = jg.fit("y ~ 1", {"y": y}, "hurdle_gamma")
    for bins in ([-1, 1, 99], [0, 1, 99]):
        x, observed, expected = bars(plots.rootogram(fit, bins=bins))
        np.testing.assert_allclose([x[-1], observed[-1]], [0, (y == 0).sum()], atol=1e-9)
        np.testing.assert_allclose([expected[-1], expected.sum()], [observed[-1], 500], rtol=1e-5)


def test_the_tail_of_weighted_counts(counts, table):
    seen, fitted = (line.get_xydata().T for line in plots.tail(counts).lines)
    rows = table.index.repeat(table.w)
    y, mu = table["count"][rows].to_numpy(), counts.predict().mu[rows].to_numpy()
    np.testing.assert_allclose(seen[1], (y >= seen[0][:, None]).mean(1))
    np.testing.assert_allclose(fitted[1], stats.poisson.sf(fitted[0][:, None] - 1, mu).mean(1))


def test_merging_near_rows_of_a_long_table_changes_nothing_visible():
    rng = np.random.default_rng(0)
    x = rng.normal(size=30_000)
    fit = jg.fit("y ~ x", {"x": x, "y": rng.poisson(np.exp(1 + x))}, "poisson")
    k, share = plots.tail(fit).lines[1].get_xydata().T
    exact = stats.poisson.sf(k[:, None] - 1, fit.predict().mu).mean(1)
    np.testing.assert_allclose(share, exact, rtol=0.002)


def test_censored_responses(table):
    limit = np.random.default_rng(1).uniform(9, 15, 400)
    data = pd.DataFrame({"time": np.minimum(table.y, limit), "dead": table.y <= limit})
    fit = jg.fit("Surv(time, dead) ~ 1", data)
    x, share = plots.tail(fit).lines[0].get_xydata().T
    estimate = stats.ecdf(stats.CensoredData.right_censored(data.time, ~data.dead))
    np.testing.assert_allclose(share, estimate.sf.evaluate(x - 1e-9))
    qq, *_, last = plots.diagnostics(fit)
    assert stats.kstest(qq.lines[1].get_ydata(), "norm").pvalue > 0.01
    assert last.get_yscale() == "log"
    with pytest.raises(jg.InputError, match="censored"):
        plots.rootogram(fit)

    left = jg.fit("Surv(time, dead, type='left') ~ 1", data)
    assert plots.diagnostics(left)[3].get_xlabel() == "Row"
    with pytest.raises(jg.InputError, match="left- or interval-censored"):
        plots.tail(left)


def test_a_tail_needs_the_same_positive_responses(normal, counts, table):
    with pytest.raises(jg.InputError, match="other responses"):
        plots.tail([normal, counts])
    with pytest.raises(jg.InputError, match="two or more positive values"):
        plots.tail(jg.fit("y ~ x", table.assign(y=-table.y)))

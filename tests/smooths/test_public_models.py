"""Each kind of smooth against mgcv on public data. `pytest -k mrf-` selects one kind."""

import re

import numpy as np
import pytest

import jaxgamlss as jg
from tests.smooths.public_models import CASES, arguments, stored_rows

# The references use their k and independent noise, whether or not another model would fit better.
# Pedersen et al. give bs="re" a k.
pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(too small|autocorrelated|ignores k):jaxgamlss.ModelWarning"
)

# A case has a slack where mgcv's own fit depends on the order of the rows: see public.R.
NO_SLACK = {"edf": 0, "estimate": 0, "se": 0}
# Only the curves are compared where the standard errors are defined otherwise than mgcv's.
OTHER_ERRORS = (
    "mrf-polys",  # ours allow for the error of sigma, which shows with a coefficient for each row
    "gcv-gamma",  # its scale is Pearson's, 14% from the likelihood's here
)


def assert_agrees(estimate, se, expected, fitted, slack=NO_SLACK):
    """Within 1% of the spread in the first `fitted` rows, and standard errors within 5%."""
    spread = np.ptp(expected["estimate"][:fitted])
    tolerance = 0.01 * spread + slack["estimate"]
    np.testing.assert_allclose(estimate, expected["estimate"], rtol=0, atol=tolerance)
    if se is not None:
        np.testing.assert_allclose(se, expected["se"], rtol=0.05 + slack["se"], atol=1e-8 * spread)


@pytest.mark.parametrize("name", CASES)
def test_public_model(name):
    case, has_same_errors = CASES[name], name not in OTHER_ERRORS
    fit = jg.fit(**arguments(case))
    assert fit.converged
    slack = case.get("slack", NO_SLACK)

    # mgcv writes s(x):gb for s(x):g[b], and does not count a scale or a dispersion.
    edfs = {re.sub(r"[][]", "", term): edf for (_, term), edf in fit.smooths["edf"].items()}
    assert edfs == pytest.approx(case["edfs"], abs=0.3 + slack["edf"])
    has_scale = case["family"] not in ("poisson", "binomial")
    assert fit.edf - has_scale == pytest.approx(case["edf"], abs=0.3 + slack["edf"])

    rows, fitted = stored_rows(case), len(case["rows"])
    eta = fit.confidence(rows, link=True)
    assert_agrees(
        eta["estimate"], eta["se"] if has_same_errors else None, case["eta"], fitted, slack
    )
    if case["term"]:
        own = fit.contributions(rows).xs(case["term"], axis=1, level=-1)
        assert_agrees(own["estimate", "mu"], own["se", "mu"], case["term_values"], fitted)
    if case["criterion"] == "gcv" and has_scale and has_same_errors:
        np.testing.assert_allclose(fit.predict(rows)["sigma"], np.sqrt(case["scale"]), rtol=0.05)

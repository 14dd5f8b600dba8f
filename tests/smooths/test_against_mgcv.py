"""Fits at fixed smoothing parameters: the basis, its penalty and the penalty's scale at once."""

import numpy as np
import pytest

from tests.smooths.tables import MGCV, Terms, new_rows, table


@pytest.mark.parametrize("case", MGCV["fixed"], ids=lambda case: case["terms"])
def test_fixed_smoothness_gives_mgcvs_fit(case):
    terms = Terms(case["terms"], table(case["rows"]), knots=case["knots"], select=case["select"])
    eta, se, edf = terms.least_squares(new_rows(case["beyond"]))
    # mgcv shrinks the two null functions of cs unequally, along axes that rounding picks.
    tolerance = 1e-2 if "'cs'" in case["terms"] else 5e-6
    assert terms.matrix().shape[1] + 1 + 2 * terms.with_g == case["columns"]
    np.testing.assert_allclose(eta, case["eta"], atol=tolerance, rtol=0)
    np.testing.assert_allclose(se, case["se"], rtol=tolerance)
    assert edf == pytest.approx(case["edf"], abs=tolerance)

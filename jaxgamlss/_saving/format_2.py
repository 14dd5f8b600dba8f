"""The migration from format 2, which has no random terms and no marginal likelihood.

Without penalties that is the likelihood itself. With them it is unknown, since the criterion in the
file lacks its constants.
"""

import numpy as np

from jaxgamlss._saving.values import NamedArrays, State


def from_format_2(state: State, arrays: NamedArrays) -> tuple[State, NamedArrays]:
    for predictor in state["design"]["predictors"]:
        predictor["random"] = []
    llf, penalties = arrays["estimates/llf"], arrays["estimates/smoothing"].shape[-1]
    return state, arrays | {"estimates/marginal": np.full(llf.shape, np.nan) if penalties else llf}

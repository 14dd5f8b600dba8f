"""The migration from format 3, whose smooths have no id and do not name their bases.

Only that of a factor matters to a prediction, and it could only be a random effect.
"""

from jaxgamlss._saving.values import NamedArrays, State


def from_format_3(state: State, arrays: NamedArrays) -> tuple[State, NamedArrays]:
    for predictor in state["design"]["predictors"]:
        for term in predictor["smooths"]:
            term["bases"] = ["re" if levels else "" for levels in term["levels"]]
            term["link"] = None
        for term in predictor["random"]:
            term["curve"] = None
    return state, arrays

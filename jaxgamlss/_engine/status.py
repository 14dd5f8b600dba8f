"""How a fit ended."""

from enum import IntEnum

from jaxgamlss._wording import either


class Status(IntEnum):
    """How a fit ended. `message` gives the cause and a remedy."""

    CONVERGED = 0
    ITERATION_LIMIT = 1
    STALLED = 2
    NO_FINITE_START = 3
    SMOOTHNESS_UNSETTLED = 4
    INVALID_DATA = 5
    NO_ROWS = 6
    TOO_FEW_ROWS = 7
    DEGENERATE_RESPONSE = 8
    INCOMPATIBLE_PENALTIES = 9

    @property
    def message(self) -> str:
        return _MESSAGES[self].format(limit=either("max_iter", "--max-iter"))

    def __str__(self) -> str:
        return self.name.lower().replace("_", " ")


_MESSAGES = {
    Status.CONVERGED: "The fit reached a maximum.",
    Status.ITERATION_LIMIT: (
        "The likelihood was still rising at the iteration limit. Raise {limit}, or simplify the "
        "model: the likelihood has no maximum if it can fit some rows exactly."
    ),
    Status.STALLED: (
        "No step raised the likelihood, although it is not at a smooth maximum. It is unbounded if "
        "the model fits some rows exactly, and may be highest where a parameter leaves its range. "
        "Simplify the model, fix a shape parameter, or use the default links."
    ),
    Status.NO_FINITE_START: (
        "The likelihood is zero or undefined at every starting point. Check that the links, "
        "offsets and fixed values allow the observed responses."
    ),
    Status.SMOOTHNESS_UNSETTLED: (
        "The smoothing parameters or the variances did not settle. Lower k, remove a smooth, fix "
        "one with sp=, or simplify the random effects."
    ),
    Status.INVALID_DATA: (
        "A response lies outside the family's support, a weight is negative, or a value is not "
        "finite. Fit this data set alone to see which row."
    ),
    Status.NO_ROWS: "No complete row has a positive weight. Check for missing values.",
    Status.TOO_FEW_ROWS: (
        "There are more unpenalized coefficients than rows. Remove terms or add rows."
    ),
    Status.DEGENERATE_RESPONSE: (
        "The response is all zero or does not vary, so it cannot determine the parameters."
    ),
    Status.INCOMPATIBLE_PENALTIES: (
        "A penalty is not positive semidefinite, or three or more overlapping ones have no common "
        "diagonal form. Add those into one fixed penalty, or use jaxgamlss.smooths."
    ),
}

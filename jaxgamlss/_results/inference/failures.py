"""The warning for those of many fits that did not converge."""

from collections import Counter

import numpy as np

from jaxgamlss._engine import Status
from jaxgamlss._errors import ConvergenceWarning, warn


def warn_about_failures(status: np.ndarray, what: str, consequence: str) -> None:
    failed = status[status != Status.CONVERGED]
    if len(failed):
        counts = Counter(map(Status, failed.tolist())).most_common()
        causes = ", ".join(f"{cause!s}: {count:,}" for cause, count in counts)
        warn(
            f"{len(failed):,} of {len(status):,} {what} did not converge ({causes}). "
            f"{counts[0][0].message} {consequence}",
            ConvergenceWarning,
        )

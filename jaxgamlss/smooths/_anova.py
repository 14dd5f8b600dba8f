"""The term `t2()` (Wood, Scheipl and Faraway 2013).

Each margin is split into its penalized functions and its null space. Every product of such parts
has a ridge penalty of its own, except that of the null spaces.
"""

from collections.abc import Sequence
from math import prod

import numpy as np

from jaxgamlss.smooths._basis import Basis, Request, check_dimension
from jaxgamlss.smooths._construct import centred, eigenbasis, is_point, survey
from jaxgamlss.smooths._functions import Functions, Indicators, Product, runs
from jaxgamlss.smooths._points import Points
from jaxgamlss.smooths._smooth import Smooth


def anova_product(
    margins: Sequence[tuple[Basis, Request]],
    points: Points,
    centre: Points | None,
    full: bool,
    orders: tuple[int, ...] | None,
) -> Smooth:
    """If `full`, each function of a null space is a part of its own.

    A product's order is its number of penalized parts, and only those of the `orders` are kept.
    """
    request = margins[0][1]
    check_dimension(request.label, prod(basis.functions.size for basis, _ in margins))
    functions: Functions = Product(tuple(_split(basis, own.points) for basis, own in margins))
    parts = _parts([basis for basis, _ in margins], full)
    if orders is not None:
        kept = np.isin((parts == 0).sum(1), orders)
        if not kept.any():
            raise request.error("ord leaves no functions.")
        functions, parts = functions.times(np.eye(len(kept))[:, kept]), parts[kept]

    # In mgcv's order of the penalties, the first margin is the first to turn to its null space.
    blocks = np.unique(np.hstack([parts[:, ::-1] > 0, parts]), axis=0)[:, len(margins) :]
    members = (blocks[~blocks.all(1), None] == parts).all(2)
    mean, widest = survey(functions, points)
    smooth = Smooth(functions, widest**2 * (members if len(members) else np.zeros((1, len(parts)))))
    has_constant = parts.all(1).any() and all(basis.centred for basis, _ in margins)
    if centre is None or not (has_constant or is_point(centre)):
        return smooth
    return centred(smooth, mean if centre is points else survey(functions, centre)[0], points)


def _parts(bases: Sequence[Basis], full: bool) -> np.ndarray:
    """(products, margins): 0 for a penalized factor, and from 1 for those of the null space."""
    own = [(np.arange(b.functions.size) - b.rank + 1).clip(0, None if full else 1) for b in bases]
    return np.stack(np.meshgrid(*own, indexing="ij"), axis=-1).reshape(-1, len(bases))


def _split(basis: Basis, points: Points) -> Functions:
    """Functions whose penalty is a ridge, then the null space. Both have a mean square of 1."""
    if isinstance(basis.functions, Indicators) and basis.root is None:  # it may be very wide
        heights = basis.functions.entries(list(points.x.T))[1]
        size = np.sqrt(points.shares @ heights**2 / basis.rank)
        return basis.functions.times(np.eye(basis.rank) / size)
    mean, products = _moments(basis.functions, points)
    axes, penalty = eigenbasis(basis)
    rough = axes[:, : basis.rank] / np.sqrt(penalty[: basis.rank])
    rough /= np.sqrt((rough * (products @ rough)).sum(0).mean())
    null = _null_space(basis, axes[:, basis.rank :], mean, products)
    return basis.functions.times(np.hstack([rough, null]))


def _null_space(
    basis: Basis, null: np.ndarray, mean: np.ndarray, products: np.ndarray
) -> np.ndarray:
    """The principal components of some standardized axes, from the constant to the most variable.

    The fit depends a little on those axes, so they are mgcv's: the basis's own columns if it has
    them, and else orthogonal ones of which only the first involves the first coefficient.
    """
    if basis.root is None or not null.size:
        return null
    is_free = ~basis.root.any(0)
    has_columns = is_free.sum() == null.shape[1]
    null = np.eye(len(mean))[:, is_free] if has_columns else null @ np.linalg.qr(null.T)[0]
    null = null / np.sqrt((null * (products @ null)).sum(0))
    return null @ np.linalg.eigh(null.T @ (products - np.outer(mean, mean)) @ null)[1]


def _moments(functions: Functions, points: Points) -> tuple[np.ndarray, np.ndarray]:
    """The means over the data of the functions and of their products."""
    mean, products, shares = (
        np.zeros(functions.size),
        np.zeros((functions.size,) * 2),
        points.shares,
    )
    for rows in runs(len(shares), functions.size):
        values = functions(points.x[rows])
        mean += shares[rows] @ values
        products += (values.T * shares[rows]) @ values
    return mean, products

"""The one error that the analysis expects of a record. Any other is a fault of flashd's own."""

import numpy as np

from flashd.shot import Array


class NoFit(ArithmeticError):
    """The model has no finite answer for this record from this start."""


def solve(matrix: Array, right_side: Array) -> Array:
    """The solution of linear equations, or of a stack of them. Raises NoFit if the record does not determine one."""
    try:
        return np.linalg.solve(matrix, right_side).astype(np.float64, copy=False)
    except np.linalg.LinAlgError:
        raise NoFit("the equations are singular") from None

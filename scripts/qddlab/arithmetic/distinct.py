"""The distinct values of a long array of small integers."""

import numpy as np

# Up to this many possible values for each entry, ticking them off is quicker than sorting.
_SPARSEST = 8


def distinct(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct values in order, and the place of each entry among them. None is negative.

    >>> distinct(np.array([5, 2, 5]))
    (array([2, 5]), array([1, 0, 1]))
    """
    if not len(values) or values.dtype == object or values.max() > _SPARSEST * len(values):
        return np.unique(values, return_inverse=True)
    seen = np.bincount(values).astype(bool)
    return np.flatnonzero(seen), (np.cumsum(seen) - 1)[values]

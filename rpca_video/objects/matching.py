"""Pairs of least total cost, in time that grows with the number of candidates."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from rpca_video.arrays import Array

_BATCH = 150  # rows that are solved together; SciPy's solvers take quadratic time or more


def cheapest_pairs(rows: Array, columns: Array, costs: Array) -> Array:
    """The indices of the chosen candidates. Going without a partner costs nothing.

    The choice is exact, but within a tangle of more than `_BATCH` rows.
    """
    worthwhile = np.flatnonzero(costs < 0)
    rows, columns, costs = rows[worthwhile], columns[worthwhile], costs[worthwhile]
    alone = (np.bincount(rows)[rows] == 1) & (np.bincount(columns)[columns] == 1)
    chosen, rest = [np.flatnonzero(alone)], np.flatnonzero(~alone)
    batches = [rest] if len(rest) else []
    if len(rest) > _BATCH:
        size = rows.max() + columns.max() + 2
        graph = coo_matrix(
            (np.ones(len(rest)), (rows[rest], size - 1 - columns[rest])), (size, size)
        )
        tangles = connected_components(graph, directed=False)[1][rows[rest]]
        order = np.lexsort([rows[rest], tangles])
        rest, tangles = rest[order], tangles[order]
        ranks = np.cumsum(np.diff(rows[rest], prepend=-1) != 0)
        firsts = ranks[np.searchsorted(tangles, tangles)]
        numbers = np.where(ranks - firsts < _BATCH, firsts, ranks) // _BATCH
        batches = np.split(rest, 1 + np.flatnonzero(np.diff(numbers)))
    taken = np.zeros(columns.max(initial=0) + 1, bool)
    for batch in batches:
        if len(batch := batch[~taken[columns[batch]]]):
            down, across = (
                np.unique(each[batch], return_inverse=True)[1] for each in (rows, columns)
            )
            candidates = np.full((down.max() + 1, across.max() + 1), -1)
            candidates[down, across] = batch
            best = candidates[linear_sum_assignment(np.where(candidates < 0, 0, costs[candidates]))]
            chosen.append(best[best >= 0])
            taken[columns[chosen[-1]]] = True
    return np.asarray(worthwhile[np.concatenate(chosen)])

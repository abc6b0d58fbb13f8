"""Cholesky's method on small correlation matrices, one in each lane.

A system is an array of rows of lanes from `empty_system`, whose entry (row, column) is at `first_of(row, width)` plus
the column. Only the entries below the diagonal are given: the diagonal is 1.
"""

import numpy as np

from geosim_core.model.compiled import compiled, compiled_inline, compiled_leaf
from geosim_core.model.lanes import if_below, load, repeated, root, store, zero_rows

# Rows are worked on four at a time, counted from the last, so up to three spare ones come before the first.
_SPARE = 3


@compiled
def empty_system(rows: int, width: int) -> np.ndarray:
    return zero_rows((rows + _SPARE) * width)


@compiled_inline
def first_of(row: int, width: int) -> int:
    return (row + _SPARE) * width


@compiled_leaf
def clear(system: np.ndarray, width: int, rows: int) -> None:
    for row in range(rows):
        for column in range(min(row + 1 + _SPARE, width)):
            store(system, first_of(row, width) + column, repeated(0.0))


@compiled_leaf
def factorise(
    system: np.ndarray, width: int, size: int, rows: int, least: float, if_less: float, inverse: np.ndarray
) -> None:
    """In place. Rows from `size` to `rows` are right-hand sides, which end up forward-substituted.

    `inverse` receives the reciprocals of the factor's diagonal, or `if_less` where its square is below `least`.
    """
    for top in range((rows + _SPARE) % 4 - _SPARE, rows, 4):
        one = first_of(top, width)
        two, three, four = one + width, one + 2 * width, one + 3 * width
        for column in range(min(top + 4, size)):
            own = first_of(column, width)
            a, b = load(system, one + column), load(system, two + column)
            c, d = load(system, three + column), load(system, four + column)
            for inner in range(column):
                shared = load(system, own + inner)
                a -= shared * load(system, one + inner)
                b -= shared * load(system, two + inner)
                c -= shared * load(system, three + inner)
                d -= shared * load(system, four + inner)
            if column >= top:
                pivot = 1 + (a if column == top else b if column == top + 1 else c if column == top + 2 else d)
                store(inverse, column, if_below(pivot, least, if_less, 1 / root(pivot)))
            scale = load(inverse, column)
            store(system, one + column, a * scale)
            store(system, two + column, b * scale)
            store(system, three + column, c * scale)
            store(system, four + column, d * scale)


@compiled_leaf
def back_substitute(system: np.ndarray, width: int, size: int, row: int, inverse: np.ndarray) -> None:
    """Turn a forward-substituted `row` into its solution."""
    own = first_of(row, width)
    for place in range(size - 1, -1, -1):
        solved, first = load(system, own + place) * load(inverse, place), first_of(place, width)
        store(system, own + place, solved)
        for column in range(place):
            store(system, own + column, load(system, own + column) - solved * load(system, first + column))

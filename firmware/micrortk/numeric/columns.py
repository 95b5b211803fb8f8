"""Arithmetic on whole columns of floats, in place. One call does the work of a loop over the signals.

    column(count), index_column(count)          zeros: floats, and indices for `gather` and `sum_by_group`
    clear(target)                               target[i] = 0
    add_scaled(target, factor, source)          target[i] += factor * source[i]
    add_product(target, left, right)            target[i] += left[i] * right[i]
    multiply(target, left, right)               target[i] = left[i] * right[i]; the target must be a third
    inner(left, right)                          the sum of left[i] * right[i]
    gather(target, source, indices)             target[i] = source[indices[i]]
    sum_by_group(sums, groups, left, right)     sums[g] = the sum of left[i] * right[i] where groups[i] == g

A matrix is a list of rows, or a column with its rows one after the other:

    add_run(target, place, factor, source, start, count, stride)    `add_scaled` on evenly spaced elements
    inner_run(left, start, right, count)                            `inner` of left[start:] and right
    rearranged(rows, targets, factors, width)                       each row's `sum_by_group`, in turn
    reflect(rows, state, block, height, width, blend)               see `information`, also for R and z
    substitute(rows, values, is_transposed)                         values = z / R, or values / R transposed

Long work is a generator that yields its cost, so that its caller can spread it between epochs without
reading a clock. The unit is one float operation in Python, and is the same for every back end.
"""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING or sys.implementation.name == "micropython":
    from micrortk.numeric.backends.loops import (
        add_product,
        add_run,
        add_scaled,
        clear,
        column,
        gather,
        index_column,
        inner,
        inner_run,
        multiply,
        rearranged,
        reflect,
        substitute,
        sum_by_group,
    )  # fmt: skip
else:
    try:
        from micrortk.numeric.backends.with_numpy import (
            add_product,
            add_run,
            add_scaled,
            clear,
            column,
            gather,
            index_column,
            inner,
            inner_run,
            multiply,
            rearranged,
            reflect,
            substitute,
            sum_by_group,
        )  # fmt: skip
    except ImportError:
        from micrortk.numeric.backends.loops import (
            add_product,
            add_run,
            add_scaled,
            clear,
            column,
            gather,
            index_column,
            inner,
            inner_run,
            multiply,
            rearranged,
            reflect,
            substitute,
            sum_by_group,
        )  # fmt: skip

__all__ = [
    "add_product", "add_run", "add_scaled", "clear", "column", "gather", "index_column", "inner", "inner_run",
    "multiply", "rearranged", "reflect", "substitute", "sum_by_group",
]  # fmt: skip

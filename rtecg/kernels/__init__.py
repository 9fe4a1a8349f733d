"""numba functions over plain arrays.

A kernel is `f(state, x)`. `state` is a NamedTuple of coefficients and state arrays; `x` is a block,
shape (time, channels), which a filter overwrites with its output. A kernel that finds something writes
it to an outbox in its state and returns how many rows it wrote.
"""

SPAN = 4096  # the most rows that a kernel with an outbox is given in one call

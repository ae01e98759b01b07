"""The stacked estimating equations, solved for a batch of data sets at once.

`stack` is the place to start reading. It joins `weights`, the models that make each row's weight,
to `outcomes`, the block that estimates the effect. `solver` finds the root of any one block.

Shapes: B data sets, n rows, p columns, K arms. A per-row array is (n,) when the data sets share
it, as bootstrap resamples do, and (B, n) otherwise. A row's *mass* is its count in the data set
times its sampling weight. Its *influence* is the derivative of an estimate by its count.
"""

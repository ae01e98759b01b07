"""The stacked estimating equations, solved for a batch of data sets at once.

Shapes: B data sets, n rows, p columns. A per-row array is (n,) when the data sets share it,
as bootstrap resamples do, and (B, n) otherwise. A row's `mass` is its count in the data set
times its sampling weight. A row's influence is the derivative of an estimate by its mass.
"""

"""From a variance to a study size.

`plan.solve` puts a `Request` to a `VarianceSource`, which gives the variance factor V under its
`Truth`, and returns a `PlanRecord` of plain values.
"""

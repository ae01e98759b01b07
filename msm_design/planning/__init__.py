"""From a variance to a study size.

`plan.make_plan` asks a `VarianceSource` for the variance factor V under the `Truth` of a `Goal`,
and returns a `PlanRecord` of plain values.
"""

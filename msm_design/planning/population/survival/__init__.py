"""Plans for a time to an event, at the planned effect, baseline risk and follow-up.

`survival_rows` is the place to start reading. It takes `hazards` for each expanded row, pools the
rows on a `grid`, cuts time into `cells`, and has `analyses` work out what the estimator would do.
"""

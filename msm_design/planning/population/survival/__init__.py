"""Plans for a time to an event, at the planned effect, baseline risk and follow-up.

Start at `survival_population`. Its `survival_rows` take `hazards` for each row, pool the rows on a
grid, cut time into `cells`, and have `analyses` work out what the estimator would do.
"""

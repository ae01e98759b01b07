"""A plan as users hold it, and the two ways to make one without a fitted model."""

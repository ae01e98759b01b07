"""Where a plan's variance factor comes from: one file for each source."""

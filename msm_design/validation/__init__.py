"""Checks of a design by simulation: power for a scenario, and the whole planning procedure."""

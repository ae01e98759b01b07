"""Marginal structural models by weighting, and study sizes from pilot data."""

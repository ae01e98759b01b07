"""Roots of score equations, and linear systems in their information, for a batch at once."""

"""Formulas and a DataFrame, or plain arrays, become the checked arrays of a `Study`."""

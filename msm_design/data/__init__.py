"""Formulas or arrays become checked `Inputs`, and those the `Sample` that the stack works on."""

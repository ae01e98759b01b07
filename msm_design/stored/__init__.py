"""The formats of what users keep: a plan as JSON, and a fit as a pickle of built-in types."""

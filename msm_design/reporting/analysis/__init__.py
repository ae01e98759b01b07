"""The report of a finished analysis."""

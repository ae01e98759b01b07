"""One data set's fit, and what is said of it: failures, diagnostics and effects."""

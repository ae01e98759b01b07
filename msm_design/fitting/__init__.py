"""One data set's fit: why it failed, its diagnostics and effects, and its plain record."""

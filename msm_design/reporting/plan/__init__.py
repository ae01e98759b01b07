"""A plan in words, as a summary, and as the study-size section of a protocol."""

"""One writer for each format. Summaries and reports use the same ones."""

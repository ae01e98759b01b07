"""The fit of long data: its checks, its diagnostics by period, and always against never."""

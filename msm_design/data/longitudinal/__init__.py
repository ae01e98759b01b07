"""Long data, with a row for each person and period, become `Inputs` and then a `Sample`."""

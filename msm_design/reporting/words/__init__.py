"""What the reports of plans and of analyses say alike, in words for a reader without the data."""

"""A pilot's own rows: at the study's shares, resampled, and summed up by a rule."""

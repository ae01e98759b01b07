"""What users import: the statsmodels classes, and plans as they hold them."""

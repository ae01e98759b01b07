"""The statsmodels classes. They check keywords and hand the work down."""

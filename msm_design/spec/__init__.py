"""The options of an analysis as one record, and every rule of what combines."""

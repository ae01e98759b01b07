"""The kinds of outcome, and the blocks that estimate an effect on them from weighted rows."""

"""The parts of reports that only long data have."""

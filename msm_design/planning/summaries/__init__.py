"""V with no pilot, from the treated share and a measure of overlap."""

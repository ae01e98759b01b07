"""What a plan warns of or remarks on. Each function gives a list of `Note`s."""

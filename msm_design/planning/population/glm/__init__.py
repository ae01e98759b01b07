"""The population of an outcome that has a mean, modelled in the pilot or assumed."""

"""Plans for an outcome that has a mean. `glm_population` is the place to start reading."""

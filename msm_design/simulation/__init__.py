"""Monte Carlo power, for anything that draws batches of studies."""

"""The weight of a row: a product of factors, each with the equations that estimate it."""

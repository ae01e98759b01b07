"""People's histories, as a fit and its predictions hold them. `longitudinal` reads them."""

"""How results show themselves in a terminal and in Jupyter."""

from .statsmodels_summary import Summary


class DisplaysSummary:
    def summary(self) -> Summary:
        raise NotImplementedError

    def __str__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

"""What a fit returns: its findings, which can show themselves."""

from typing import TYPE_CHECKING, Any

from pymc_haulouts.results.findings import Findings

if TYPE_CHECKING:
    import folium


class Result(Findings):
    __doc__ = Findings.__doc__

    def explore(self, **options: Any) -> "folium.Map":
        """An interactive map of the sites, their regions and the fixes, over satellite imagery.

        It needs the extra ``explore``, and a browser that is online. ``.save("map.html")`` writes it to a file.

        Args:
            **options: For ``folium.Map``, such as ``tiles``.

        Example:
            >>> ph.load("haulouts-demo/simulated").explore()  # doctest: +SKIP
        """
        from pymc_haulouts.output.explore import explore

        return explore(self.sites, self.fixes, **options)

    def _repr_html_(self) -> str:
        from pymc_haulouts.output.report import notebook_summary

        return notebook_summary(self)

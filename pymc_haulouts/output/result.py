"""What a fit returns: its findings, which can show themselves."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from pymc_haulouts.results.findings import Findings
from pymc_haulouts.results.months import use_by_month

if TYPE_CHECKING:
    import folium

    from pymc_haulouts.results.zones import ZoneSource


class Result(Findings):
    __doc__ = Findings.__doc__

    @cached_property
    def use_by_month(self) -> pd.DataFrame:
        """A row per area and calendar month (UTC): animal, area, month, hours_tagged, hours_ashore and share_ashore.

        The last two have ``_low`` and ``_high``, and the share is of the hours tagged. Time ashore at no listed site,
        or on drifting ice, has no area.
        """
        return use_by_month(self)

    def in_zones(self, zones: "ZoneSource") -> pd.DataFrame:
        """A row per zone: animal, zone, and the share of the time ashore and the hours in it, with their intervals.

        ``share_unlocated`` is the share of the time ashore that has no known position, and so counts in no zone.

        Args:
            zones: Polygons with a field ``name``, in any CRS: a file that GeoPandas reads, or a GeoDataFrame.

        Example:
            >>> ph.load("haulouts-demo/simulated").in_zones("reserves.gpkg")  # doctest: +SKIP
        """
        from pymc_haulouts.results.in_zones import zone_table
        from pymc_haulouts.results.zones import read_zones

        return zone_table(self, read_zones(zones))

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

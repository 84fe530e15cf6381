"""A folder of results, as Python sees it."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.output.explore import explore
from pymc_haulouts.output.result import Result
from pymc_haulouts.output.storage import load
from pymc_haulouts.study.combine import all_sites
from pymc_haulouts.study.record import NAME, read_record
from pymc_haulouts.wording import listing, quote

if TYPE_CHECKING:
    import folium


class Study:
    """The results in a folder. ``study[animal]`` loads that animal's `Result`; none is kept in memory.

    Attributes:
        folder: Where they are.
        record: The content of ``run.json``.

    Example:
        >>> study = ph.Study("haulouts-demo")  # doctest: +SKIP
        >>> study["simulated"].sites  # doctest: +SKIP
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).expanduser()
        record = read_record(self.folder)
        if record is None:
            raise HauloutsError(f"{self.folder} holds no results: it has no {NAME}.")
        self.record = record

    @property
    def complete(self) -> bool:
        """Whether every animal finished and every file was written."""
        return bool(self.record["complete"])

    @property
    def animals(self) -> pd.DataFrame:
        """A row per animal, by id: status, converged, rhat_max, ess_min, seconds and error."""
        table = pd.DataFrame.from_dict(self.record["animals"], orient="index").rename_axis("animal")
        numbers = dict.fromkeys(("rhat_max", "ess_min", "seconds"), float)
        return table[["status", "converged", *numbers, "error"]].astype(numbers)

    @property
    def sites(self) -> pd.DataFrame:
        """The sites of the finished animals, as in ``sites.csv``."""
        entries = self.record["animals"].items()
        return all_sites({name: self.folder / entry["folder"] for name, entry in entries if entry["status"] == "ok"})

    def explore(self, **options: Any) -> "folium.Map":
        """An interactive map of every animal's sites, as for `Result.explore`."""
        return explore(self.sites, None, **options)

    def __getitem__(self, animal: str) -> Result:
        entry = self.record["animals"].get(str(animal))
        if entry is None:
            raise HauloutsError(f"There is no animal {quote(animal)}, only {listing(self.record['animals'], 30)}.")
        if entry["status"] != "ok":
            raise HauloutsError(f"Animal {quote(animal)} has no result. {entry['error'] or 'Its fit is unfinished.'}")
        return load(self.folder / entry["folder"] / "posterior.nc")

    def __repr__(self) -> str:
        counts = ", ".join(f"{count} {status}" for status, count in self.animals["status"].value_counts().items())
        return f"<Study in {self.folder}: {counts}{'' if self.complete else '; incomplete'}>"

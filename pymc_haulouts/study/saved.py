"""A folder of results, as Python sees it."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.output.explore import explore
from pymc_haulouts.output.result import Result
from pymc_haulouts.output.storage import load
from pymc_haulouts.output.study_settings import RECORD, StudySettings, read_record, read_settings
from pymc_haulouts.output.tables import as_typed
from pymc_haulouts.study.animal_folder import JOINED
from pymc_haulouts.wording import listing, quote

if TYPE_CHECKING:
    import folium

SITE_COLUMNS = ["animal", "site", "lon", "lat", "radius_m", "use", "probability"]
# A CSV file does not say what its columns hold. The users' own words stay text, even where they look like numbers.
_TEXT = [
    "animal",
    "tag",
    "lc",
    "reason",
    "zone",
    "name",
    "known_site",
    "month",
    "grouping",
    "group",
    "versus",
    "used_by",
]
_KINDS = {**dict.fromkeys(_TEXT, str), "area": "Int64", "shared_site": "Int64"}
_TIMES = ("time", "start", "end", "first_use", "last_use")


class Study:
    """The results in a folder. ``study[animal]`` loads that animal's `Result`; none is kept in memory.

    Each CSV file at the top of the folder is an attribute, read when it is asked for: ``study.summary``,
    ``study.areas``, ``study.use_by_month``, ``study.zones``, ``study.shared_sites`` and so on.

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
            raise HauloutsError(f"{self.folder} holds no results: it has no {RECORD}.")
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

    @property
    def settings(self) -> StudySettings:
        """What the study was told: its table of animals, formula, series, tide, known sites, ``within`` and zones."""
        return read_settings(self.folder)

    def explore(self, **options: Any) -> "folium.Map":
        """An interactive map of every animal's sites, as for `Result.explore`."""
        return explore(self.sites, None, **options)

    def __getattr__(self, name: str) -> pd.DataFrame:
        if "record" not in vars(self) or name not in self._tables():
            raise AttributeError(f"This study has no table or attribute {name!r}.")
        path = self.folder / f"{name}.csv"
        written = path.name in self.record["files"] and path.exists()
        return read_table([path]) if written else pd.DataFrame(columns=["animal"])

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self._tables()})

    def _tables(self) -> list[str]:
        return [name.removesuffix(".csv") for name in (*JOINED, *self.record["files"]) if name.endswith(".csv")]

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


def all_sites(homes: dict[str, Path]) -> pd.DataFrame:
    """The sites of some finished animals, without loading their draws."""
    paths = [home / "sites.csv" for home in homes.values()]
    return read_table(paths) if paths else pd.DataFrame(columns=SITE_COLUMNS)


def read_table(paths: list[Path]) -> pd.DataFrame:
    """Some of a study's CSV files as one table, without the apostrophes that guard a spreadsheet from their text."""
    tables = [pd.read_csv(path, dtype=_KINDS, keep_default_na=False, na_values=[""]) for path in paths]
    table = pd.concat([each for each in tables if len(each)] or tables[:1], ignore_index=True)
    for name in table.columns.intersection(_TIMES):
        table[name] = pd.to_datetime(table[name], utc=True, format="ISO8601")
    for name in table.columns.intersection(_TEXT):
        table[name] = table[name].map(as_typed, na_action="ignore").astype(table[name].dtype)
    return table

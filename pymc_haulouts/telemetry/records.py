"""The tidy tables that every reader ends in."""

from dataclasses import dataclass, field

import pandas as pd

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.telemetry.concerns import concerns
from pymc_haulouts.telemetry.parsing.rows import Reason
from pymc_haulouts.telemetry.parsing.times import DTYPE as TIME
from pymc_haulouts.wording import count, listing, quote

FIX_COLUMNS = {
    "animal": str,
    "tag": str,
    "time": TIME,
    "lon": float,
    "lat": float,
    "lc": str,
    "semi_major_m": float,
    "semi_minor_m": float,
    "orientation_deg": float,
    "used": bool,
    "reason": str,
    "file": str,
    "row": "int64",
}
WET_DRY_COLUMNS = {
    "animal": str,
    "tag": str,
    "start": TIME,
    "end": TIME,
    "dry": float,
    "implied": bool,
    "copies": "int64",
}


@dataclass(frozen=True, eq=False, repr=False)
class Telemetry:
    """The fixes and wet/dry records of one or more animals, as `read` returns them.

    Attributes:
        fixes: A row for every fix in the input, used or not, sorted by animal and time. A row whose animal id was empty
            has ``animal == ""`` and belongs to none of `animals`.
        wet_dry: A row for each record with a value: ``dry`` is the share of the time from ``start`` to ``end`` that the
            tag was dry. ``implied`` marks wet time that was deduced from a table of haul-outs. ``dry_only`` marks
            a haul-out whose source says nothing of the wet time around it: it tells that the animal was ashore then,
            but not how often it is.
        notes: What was understood, chosen or left out.
        attributes: A row for each animal, with the columns of the table of animals, such as sex and age. It has no
            columns if there was no such table.
        corrections: For each animal that needed any, what was cut from its deployment or moved in time, and how to
            overrule that; then what was doubted but kept.
        refused: For each animal whose deployment or clock could go either way, or that seems to be several, the
            cause and the ways on. Such an animal is not fitted.
        records_cut: For each of the animals in ``corrections``, how many wet/dry records were left out.

    Example:
        >>> import pandas as pd
        >>> table = pd.DataFrame({"id": ["Ann", "Bob"], "time": "2021-03-13 06:00", "lon": -6.2, "lat": 57.7, "lc": 2})
        >>> ann = ph.read(table).select("Ann")
        >>> ann.counts("Ann")
        {'argos': 1, 'gps': 0, 'wet_dry': 0, 'used': 1}
        >>> ann.warnings("Ann")[0]
        'Only 1 usable fix: too few to tell sites apart.'
    """

    fixes: pd.DataFrame
    wet_dry: pd.DataFrame
    notes: tuple[str, ...] = ()
    attributes: pd.DataFrame = field(default_factory=pd.DataFrame)
    corrections: dict[str, tuple[str, ...]] = field(default_factory=dict)
    refused: dict[str, str] = field(default_factory=dict)
    records_cut: dict[str, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if "dry_only" not in self.wet_dry:
            object.__setattr__(self, "wet_dry", self.wet_dry.assign(dry_only=False))
        object.__setattr__(self, "attributes", self.attributes.reindex(pd.Index(self.animals, name="animal")))

    @property
    def animals(self) -> list[str]:
        """The animals' ids, sorted."""
        return sorted({*self.fixes["animal"].unique(), *self.wet_dry["animal"].unique()} - {""})

    def select(self, animal: str) -> "Telemetry":
        """The data of one animal."""
        animal = str(animal)
        if animal not in self.animals:
            raise HauloutsError(
                f"There is no animal {quote(animal)} for --animal (animal= in Python). "
                f"The data hold {listing(self.animals, 30)}."
            )
        return self._of(animal, *(rows[rows["animal"] == animal] for rows in (self.fixes, self.wet_dry)))

    def by_animal(self) -> dict[str, "Telemetry"]:
        """`select` for each of `animals`, in one pass over the rows."""
        fixes, wet_dry = (dict(iter(rows.groupby("animal"))) for rows in (self.fixes, self.wet_dry))
        return {
            animal: self._of(animal, fixes.get(animal, self.fixes[:0]), wet_dry.get(animal, self.wet_dry[:0]))
            for animal in self.animals
        }

    def _of(self, animal: str, fixes: pd.DataFrame, wet_dry: pd.DataFrame) -> "Telemetry":
        own = (_only(animal, each) for each in (self.corrections, self.refused, self.records_cut))
        return Telemetry(
            fixes.reset_index(drop=True), wet_dry.reset_index(drop=True), self.notes, self.attributes, *own
        )

    def warnings(self, animal: str) -> list[str]:
        """What was corrected in one animal's data, and then what is legal but worrying."""
        one = self.select(animal)
        return [*one.corrections.get(str(animal), ()), *concerns(one.fixes, one.wet_dry)]

    def counts(self, animal: str) -> dict[str, int]:
        """Argos rows and GPS rows with a position and wet/dry records with a value, before any filter; fixes used."""
        one = self.select(animal)
        fixes = one.fixes
        located = fixes["lon"].notna() & ~fixes["reason"].isin([Reason.USER, Reason.OTHER_SENSOR])
        return {
            "argos": int((located & fixes["lc"].ne("G")).sum()),
            "gps": int((located & fixes["lc"].eq("G")).sum()),
            "wet_dry": rows_read(one.wet_dry, str(animal)) + one.records_cut.get(str(animal), 0),
            "used": int(fixes["used"].sum()),
        }

    def __repr__(self) -> str:
        sizes = (
            count(len(self.animals), "animal"),
            count(len(self.fixes), "fix"),
            count(len(self.wet_dry), "wet/dry record"),
        )
        return f"<Telemetry: {', '.join(sizes)}>"


def _only(animal: str, by_animal: dict) -> dict:
    return {name: value for name, value in by_animal.items() if name == animal}


def rows_read(wet_dry: pd.DataFrame, animal: str) -> int:
    """How many rows of the input an animal's records stand for."""
    records = wet_dry[wet_dry["animal"].eq(animal) & ~wet_dry["implied"]]
    return int(records["copies"].sum()) if "copies" in records else len(records)


def tidy(rows: pd.DataFrame, columns: dict, order: list[str]) -> pd.DataFrame:
    """Exactly these columns, with their types, sorted."""
    if rows.empty:
        return pd.DataFrame({name: pd.Series(dtype=dtype) for name, dtype in columns.items()})
    return rows[list(columns)].astype(columns).sort_values(order, ignore_index=True)

"""One table of text cells, whatever kind of file it came from."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.telemetry.columns import ALIASES, OTHER_IDS, joined_side, key, unit_of
from pymc_haulouts.telemetry.options import Options
from pymc_haulouts.wording import count, printable, quote

_MISSING = frozenset(
    ["na", "n/a", "#n/a", "nan", "nat", "null", "none", "<na>", "\\n", "-", "--", "\u2013", "\u2014", "."]
)
PADDING = " \t\r\n\xa0\u202f\u200b\ufeff\x1a\0"


@dataclass(eq=False)
class Table:
    """Cells as text, a row for each record. ``rows`` numbers them as an editor or a spreadsheet would."""

    name: str
    header: list[str]
    cells: np.ndarray
    rows: np.ndarray
    options: Options
    crs: Any = None
    overfull: int | None = None  # the first row with more cells than the header
    origin: str = ""  # the kind of text that it was made from, if that was no table
    units: dict[str, str] = field(default_factory=dict)  # by heading, where they stand apart from it
    stated: dict[str, str] = field(default_factory=dict)  # by key, from lines such as "Units: Feet" above the header
    lists_animals: bool = False
    dropped: int = 0
    notes: list[str] = field(default_factory=list)
    roles: dict[str, int | None] = field(default_factory=dict)
    used: dict[str, str] = field(default_factory=dict)
    _text: dict[int, pd.Series] = field(default_factory=dict)

    @classmethod
    def empty(cls, name: str, header: list[str], options: Options) -> "Table":
        return cls(name, header, np.empty((0, len(header)), dtype=object), np.empty(0, dtype=int), options)

    @property
    def file_name(self) -> str:
        """The name without its folders, in lower case."""
        return self.name.rpartition("/")[2].lower()

    @cached_property
    def keys(self) -> list[str]:
        return [key(name) for name in self.header]

    def has(self, *keys: str) -> bool:
        return set(keys) <= set(self.keys)

    def titled(self, name: str) -> list[int]:
        """The positions of the columns with this name, whatever their case, punctuation or unit."""
        stem = key(name)
        units = [unit_of(title).lower() for title in self.header]
        spellings = [(stem, stem + unit, f"{stem}in{unit}", f"percent{stem}") for unit in units]
        return [at for at, own in enumerate(self.keys) if own in spellings[at]]

    def heading(self, cells: pd.Series) -> str:
        """The name of a column, or of several that were joined, with any unit that stands apart from it."""
        titles = re.split(" [+/] ", str(cells.name))
        return str(cells.name) + "".join(f" ({self.units[title]})" for title in titles if title in self.units)

    def named(self, role: str) -> int | None:
        """The position of the column that the user named for a role."""
        for name in self.options.columns.get(role, ()):
            if name in self.header:
                return self.header.index(name)
            if key(name) in self.keys:
                return self.keys.index(key(name))
        return None

    def find(self, role: str) -> int | None:
        """The position of a role's column: the user's choice, else the format's, else a usual name."""
        if (position := self.named(role)) is not None:
            return position
        if role in self.roles:
            return self.roles[role]
        return next(iter(self.candidates(role)), None)

    def candidates(self, role: str) -> list[int]:
        """The positions of the columns with a name for this role, the most telling first."""
        taken = {self.named(other) for other in self.options.columns}
        found = [at for name in ALIASES[role] if name in self.keys for at, own in enumerate(self.keys) if own == name]
        if role == "time" and self.holds("date"):  # a T beside a date may be the temperature
            found = [at for at in found if self.keys[at] != "t" or self.at(at).str.contains(":").any()]
        if role in OTHER_IDS and not self.has_usual_id:
            found = self.less_usual(role)
            if role == "animal" and self.has("name") and self.holds("lon", "x"):  # elsewhere it may name a place
                found.append(self.keys.index("name"))
        if role in OTHER_IDS:
            found = [position for position in found if not self.numbers_rows(position)]
        found = [position for position in found if position not in taken]
        if len(found) > 1:
            found.sort(key=lambda position: (self.is_empty(position), joined_side(self.header[position])))
        return found

    def is_empty(self, position: int | None) -> bool:
        return position is None or not any(map(clean, self.cells[:, position]))

    def less_usual(self, role: str) -> list[int]:
        """The positions of the columns with a less usual name for a kind of id."""
        return [at for name in OTHER_IDS[role] for at, own in enumerate(self.keys) if re.fullmatch(name, own)]

    @cached_property
    def has_usual_id(self) -> bool:
        usual = {name for role in OTHER_IDS for name in ALIASES[role]}
        return any(name in usual and not self.numbers_rows(at) for at, name in enumerate(self.keys))

    def numbers_rows(self, position: int) -> bool:
        """Whether a column with a vague name differs in every row of a track, and so is not its animal."""
        if self.keys[position] == "id" and self.has("occurrenceid"):  # Darwin Core's key of a record
            return True
        vague = self.keys[position] in ("id", "name") and len(self.rows) > 9
        return vague and not self.lists_animals and self.at(position).is_unique

    def holds(self, *roles: str) -> bool:
        """Whether there is a column for any of these roles."""
        return any(self.find(role) is not None for role in roles)

    def assign(self, **keys: str | None) -> None:
        """Fix which column has a role in this format. None means that no column has it."""
        self.roles |= {role: self.keys.index(name) if name in self.keys else None for role, name in keys.items()}

    def use_geometry(self, crs: Any) -> None:
        """Take the positions from the columns ``geometry x`` and ``geometry y``, whatever others there are."""
        self.crs = crs
        self.assign(lon=None, lat=None, x="geometryx", y="geometryy")

    def title(self, role: str) -> str:
        position = self.find(role)
        return "" if position is None else self.header[position]

    def text(self, role: str) -> pd.Series:
        """The cells of a role's column, all empty if there is none."""
        position = self.find(role)
        if position is not None:
            self.used[role] = self.header[position]
            for twin, name in enumerate(self.header):
                if name == self.header[position] and not self.at(twin).equals(self.at(position)):
                    raise self.error(f"two different columns are both named {quote(name)}. Rename or remove one.")
        return self.at(position)

    def column(self, name: str) -> pd.Series:
        """The cells of the column with this key, all empty if there is none."""
        return self.at(self.keys.index(name) if name in self.keys else None)

    def at(self, position: int | None) -> pd.Series:
        """The cells of the column at this position, all empty for None."""
        if position is None:
            return pd.Series("", index=self.rows, dtype=object, name="")
        if position not in self._text:
            codes, values = pd.factorize(self.cells[:, position])
            cleaned = np.array([clean(value) for value in values], dtype=object)
            self._text[position] = pd.Series(cleaned[codes], index=self.rows, dtype=object, name=self.header[position])
        return self._text[position]

    def add(self, name: str, cells: pd.Series) -> None:
        """Append a column that was worked out from others."""
        self.cells = np.insert(self.cells, len(self.header), cells.to_numpy(object), axis=1)
        self.keys.append(key(name))
        self.header.append(name)

    def keep(self, rows: np.ndarray) -> None:
        self.dropped += int((~rows).sum())
        self.cells, self.rows = self.cells[rows], self.rows[rows]
        self._text.clear()

    def refuse_overfull(self) -> None:
        if self.overfull is not None:
            raise self.error(
                f"there are more cells than the {len(self.header)} of the header. "
                "A value that holds the separator, such as a decimal comma, needs quotes.",
                self.overfull,
            )

    def note(self, text: str) -> None:
        self.notes.append(f"{printable(self.name)}: {text}")

    def describe(self, kind: str) -> None:
        """Put first among the notes what the table was read as, and from which columns."""
        columns = ", ".join(f"{role}={printable(name)}" for role, name in self.used.items())
        self.note(f"{kind}, {count(len(self.rows) + self.dropped, 'row')}" + (f" ({columns})" if columns else ""))
        self.notes.insert(0, self.notes.pop())

    def error(self, text: str, row: object = None) -> HauloutsError:
        return refusal(self.name, text, row)

    def refuse_row(self, bad: pd.Series, text: str) -> None:
        """Raise for the first row that is ``bad``, if any is."""
        if bad.any():
            raise self.error(text, bad.idxmax())

    def refuse(self, cells: pd.Series, bad: Any, text: str) -> None:
        """Raise for the first of ``cells`` that is ``bad``, if any is. ``text`` goes on from the cell's value."""
        if np.any(bad):
            first = int(np.argmax(np.asarray(bad)))
            raise self.error(f"{quote(cells.iloc[first])} in column {quote(cells.name)} {text}", cells.index[first])


def refusal(name: str, text: str, row: object = None) -> HauloutsError:
    """An error that begins with the name of a file, and perhaps a row."""
    return HauloutsError(f"{printable(name)}{'' if row is None else f', row {row}'}: {text}")


def clock_texts(seconds: pd.Series) -> pd.Series:
    """Seconds since midnight as cells; empty where missing."""
    texts = [f"{s // 3600:02.0f}:{s // 60 % 60:02.0f}:{s % 60:06.3f}".removesuffix(".000") for s in seconds.round(3)]
    return pd.Series(texts, index=seconds.index, dtype=object).where(seconds.notna(), "")


def clean(cell: str) -> str:
    """A cell without padding or a spreadsheet's text markers; empty if it spells a missing value."""
    cell = cell.strip(PADDING)
    if cell[-1:] in ("'", '"') and (quoted := re.fullmatch(r"""=?(["'])(.*)\1""", cell)):
        cell = quoted[2].strip(PADDING)
    return "" if cell.lower() in _MISSING else cell

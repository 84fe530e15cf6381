"""Read every table of one input, each in its own format."""

from dataclasses import dataclass, field

import pandas as pd

from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.telemetry import formats
from pymc_haulouts.telemetry.animals import deployments
from pymc_haulouts.telemetry.animals.identities import name_rows
from pymc_haulouts.telemetry.containers.sources import Contents, Source, label
from pymc_haulouts.telemetry.formats import plain, portal, sea, wildlife_computers
from pymc_haulouts.telemetry.options import Options
from pymc_haulouts.telemetry.table import Table
from pymc_haulouts.wording import count, listing, printable

_MOST_UNREAD = 5


@dataclass
class Input:
    """The rows of one input, a frame for each table, with their ids not yet joined."""

    tables: list[Table]
    fixes: list[pd.DataFrame] = field(default_factory=list)
    wet_dry: list[pd.DataFrame] = field(default_factory=list)
    registers: list[deployments.Register] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def read_input(source: Source, options: Options, for_wet_dry: bool, thorough: bool = False) -> Input:
    tables: list[Table] = []
    repeats: list[str] = []

    def wanted(head: Table) -> bool:
        if portal.is_repeat(head, tables):
            repeats.append(head.name)
            return False
        return bool(deployments.recognise(head) or formats.recognise(head, among_others=True))

    contents = Contents(options, wanted, tables, thorough=thorough)
    contents.add(source)
    among_others = len(contents.tables) + len(contents.passed_over) + len(contents.unopened) + len(contents.unread) > 1
    registers = [table for table in tables if among_others and deployments.recognise(table)]
    recognised = {
        table: found for table in tables if table not in registers and (found := formats.recognise(table, among_others))
    }
    passed_over = [name for name in contents.passed_over if name not in repeats]
    passed_over += [table.name for table in contents.tables if table not in recognised and table not in registers]
    if not recognised and not contents.unopened:
        raise _nothing_found(source, contents, passed_over, for_wet_dry)

    result = Input(tables)
    flagged = [table for table in recognised if wildlife_computers.has_flags(table)]
    for table in flagged:  # before their rows are found to repeat the fixes of a fuller file, which has no flags
        if len(instants := wildlife_computers.flagged(table)):
            result.wet_dry.append(name_rows(table, instants))
    for table in portal.without_repeats({table: kind for table, (_, kind) in recognised.items()}):
        module, kind = recognised[table]
        if not len(table.rows):
            table.note("there are no rows under the header")
            continue
        if module is not sea:  # its title lines can look like a header of another width
            table.refuse_overfull()
        if kind == plain.INTERVALS:
            plain.require_evidence(table, given=for_wet_dry)
        rows = module.read(table, kind)
        fixes, records = (rows, rows[:0]) if "lon" in rows else (rows[:0], rows)
        if len(fixes) and table not in flagged:
            records = plain.records_of_fixes(table, fixes)
        table.describe(kind)
        if len(fixes) and not for_wet_dry:
            result.fixes.append(name_rows(table, fixes))
        if len(records):
            result.wet_dry.append(name_rows(table, records))
    if contents.unopened and not (result.wet_dry if for_wet_dry else result.fixes):
        return read_input(source, options, for_wet_dry, thorough=True)
    for table in registers:
        try:
            result.registers.append(deployments.read_register(table, given=False))
        except HauloutsError as error:
            table.notes.append(f"the deployments' dates are not used. {error}")
    result.notes = [note for table in [*recognised, *registers] for note in table.notes]
    _pass_over_classless(result)
    if repeats:
        result.notes.append(f"passed over, as a Locations file has the same fixes: {listing(repeats, 12)}")
    if contents.unopened:
        result.notes.append(
            f"did not open {listing(contents.unopened, 12)}, as other files have the data. To read one, give it by name"
        )
    result.notes += [why.removesuffix(".") for why in contents.unread[:_MOST_UNREAD]]
    if more := contents.unread[_MOST_UNREAD:]:
        result.notes.append(f"passed over {count(len(more), 'more file')} of kinds that are not read")
    if passed_over:
        result.notes.append(f"passed over, as neither fixes nor wet/dry records: {listing(passed_over, 12)}")
    return result


def _nothing_found(source: Source, contents: Contents, passed_over: list[str], for_wet_dry: bool) -> HauloutsError:
    if lists := [table for table in contents.tables if deployments.recognise(table)]:
        return lists[0].error("this lists deployments. Give the fixes as INPUT, and this file as --animals.")
    if contents.tables:
        return plain.explain(max(contents.tables, key=lambda table: len(table.rows)), for_wet_dry)
    if contents.unread:
        return HauloutsError(contents.unread[0])
    nothing = f"{label(source)}: found no table of fixes or wet/dry records"
    if passed_over:
        return HauloutsError(f"{nothing} among {listing(passed_over)}. Give one of them by name, to see what it lacks.")
    return HauloutsError(f"{nothing}. Give the tag's export, as a file, a folder or a zip.")


def _pass_over_classless(found: Input) -> None:
    """Positions with no class, beside the same animals' classed fixes, are captures or a fitted track."""
    classed = [bool(rows["lc"].ne("").any()) for rows in found.fixes]
    animals = {
        name for rows, ok in zip(found.fixes, classed, strict=True) if ok for name in rows["animal_name"].unique()
    }
    kept = []
    for rows, ok in zip(found.fixes, classed, strict=True):
        if ok or not animals or not set(rows["animal_name"].unique()) <= animals | {""}:
            kept.append(rows)
            continue
        name = printable(rows["file"].iloc[0])
        found.notes = [note for note in found.notes if not note.startswith(f"{name}: ")]
        found.notes.append(
            f"{name}: passed over {count(len(rows), 'position')} with no class, as other files have the fixes"
        )
    found.fixes = kept

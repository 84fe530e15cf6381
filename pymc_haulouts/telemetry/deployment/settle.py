"""Work out each tag's span and clock, act on what is sure, and say what was done."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from pymc_haulouts.telemetry.deployment.clocks import Clock, Fit, find_clocks, fit_to_fixes, how_far_out, shift_option
from pymc_haulouts.telemetry.deployment.findings import Finding, Verdict
from pymc_haulouts.telemetry.deployment.span import EDGES, Span, find_span
from pymc_haulouts.telemetry.parsing.rows import Reason
from pymc_haulouts.telemetry.records import Telemetry, rows_read
from pymc_haulouts.telemetry.tracks import to_hours, to_times
from pymc_haulouts.wording import count, option, quote

# What the user stated: an animal, a tag, and "start", "end" or "shift".
Stated = set[tuple[str, str, str]]

_REASONS = {"start": Reason.BEFORE, "end": Reason.AFTER}


@dataclass(eq=False)
class _Tag:
    """One tag's usable fixes and its records, what the user stated of it, and what is found."""

    animal: str
    name: str
    fixes: pd.DataFrame
    records: pd.DataFrame
    stated: set[str]
    span: Span = field(default_factory=Span)
    clock: Clock | None = None


def settle(fixes: pd.DataFrame, wet_dry: pd.DataFrame, stated: Stated) -> Telemetry:
    """Cut each tag's data to its deployment, and move its records to the fixes' clock. What the user stated stands."""
    usable = dict(iter(fixes[fixes["used"]].groupby("animal")))
    recorded = dict(iter(wet_dry.groupby("animal")))
    animals = {
        str(name): _tags(str(name), usable.get(name, fixes[:0]), recorded.get(name, wet_dry[:0]), stated)
        for name in {**usable, **recorded}
    }
    for tags in animals.values():
        _find_spans(tags)
    heard = dict(iter(fixes.groupby("animal")["time"]))
    timed = [tag for name, tags in animals.items() for tag in tags if _may_be_moved(tag, heard.get(name, []))]
    for tag, clock in zip(timed, find_clocks([_fit(tag, animals[tag.animal]) for tag in timed]), strict=True):
        tag.clock = clock

    fixes = fixes.copy()
    kept = [wet_dry[:0]]
    corrections = {}
    refused = {}
    for animal, tags in animals.items():
        if [tag for tag in tags if _move(tag)]:
            _find_spans(tags)
        told = defaultdict(list)
        for tag in tags:
            for verdict, text in _Account(tag, several=len(tags) > 1, alone=len(animals) == len(tags) == 1):
                told[verdict].append(text)
            kept.append(_cut(tag, fixes))
        if texts := (*told[Verdict.ACT], *told[Verdict.DOUBT]):
            corrections[animal] = texts
        if told[Verdict.REFUSE]:
            refused[animal] = " ".join([f"Animal {quote(animal)} is refused.", *told[Verdict.REFUSE]])
    records = pd.concat(kept).astype(wet_dry.dtypes)
    records = records.sort_values(["animal", "start", "tag", "end", "dry"], ignore_index=True)
    left = dict(iter(records.groupby("animal")))
    cut = {
        name: rows_read(recorded.get(name, wet_dry[:0]), name) - rows_read(left.get(name, records[:0]), name)
        for name in corrections
    }
    return Telemetry(fixes, records, corrections=corrections, refused=refused, records_cut=cut)


def _tags(animal: str, fixes: pd.DataFrame, records: pd.DataFrame, stated: Stated) -> list[_Tag]:
    """One animal's tags. Where the fixes name one tag and the records another, they are the same."""
    if fixes["tag"].nunique() == records["tag"].nunique() == 1:
        groups = [{fixes["tag"].iloc[0], records["tag"].iloc[0]}]
    else:
        groups = [{name} for name in sorted({*fixes["tag"].unique(), *records["tag"].unique()})]
    return [
        _Tag(
            animal,
            min(names),
            fixes[fixes["tag"].isin(names)],
            records[records["tag"].isin(names)],
            {what for what in (*EDGES, "shift") for name in names if (animal, name, what) in stated},
        )
        for names in groups
    ]


def _find_spans(tags: list[_Tag]) -> None:
    for tag in tags:
        others = [other.records for other in tags if other is not tag]
        tag.span = find_span(tag.fixes, tag.records, pd.concat([tag.records[:0], *others]).sort_values("start"))
    # Records that name no tag of the fixes go with whichever was on the animal.
    placed = [tag for tag in tags if len(tag.fixes)]
    for tag in (tag for tag in tags if placed and tag.fixes.empty and all(each.records.empty for each in placed)):
        for edge, inward in EDGES.items():
            widest = min(placed, key=lambda each: inward * each.span.edge(edge))
            tag.span.findings[edge] = tag.span.findings[edge] or widest.span.findings[edge]


def _may_be_moved(tag: _Tag, fix_times: Collection[pd.Timestamp]) -> bool:
    """Whether the records have a clock of their own, which those from the rows of the fixes do not."""
    if tag.records.empty or "shift" in tag.stated:
        return False
    return not tag.records["start"].isin(fix_times).all()


def _fit(tag: _Tag, tags: list[_Tag]) -> Fit:
    """How the records agree with the tag's own fixes or, if it has none, with the animal's."""
    heard = [tag] if len(tag.fixes) else tags
    fixes = pd.concat([each.fixes[each.span.holds(to_hours(each.fixes["time"]))] for each in heard])
    return fit_to_fixes(fixes, tag.records[tag.span.holds(to_hours(tag.records["start"]))])


def _move(tag: _Tag) -> bool:
    """Move the records, and say whether there was cause to."""
    if not tag.clock or tag.clock.verdict is not Verdict.ACT:
        return False
    shift = pd.Timedelta(hours=tag.clock.shift)
    tag.records = tag.records.assign(start=tag.records["start"] + shift, end=tag.records["end"] + shift)
    return True


def _cut(tag: _Tag, fixes: pd.DataFrame) -> pd.DataFrame:
    """Give the fixes outside the deployment their reason, and return the records inside it."""
    records = tag.records
    for edge in EDGES:
        if edge in tag.stated or np.isinf(tag.span.edge(edge)):
            continue
        moment = _time(tag.span.edge(edge))
        outside = tag.fixes.index[_outside(tag.fixes["time"], edge, moment)]
        fixes.loc[outside, ["used", "reason"]] = False, _REASONS[edge]
        inner = records["end" if edge == "start" else "start"]
        crosses = _outside(records[edge], edge, moment)
        records = records.assign(**{edge: records[edge].mask(crosses, moment)})
        records = records[~(_outside(inner, edge, moment) | (crosses & inner.eq(moment)))]
    return records


def _outside(times: pd.Series, edge: str, moment: pd.Timestamp) -> pd.Series:
    return times < moment if edge == "start" else times > moment


def _time(hours: float) -> pd.Timestamp:
    return to_times(np.array([hours]))[0]


@dataclass(frozen=True)
class _Account:
    """What to tell the user of one tag.

    Attributes:
        several: Whether its animal has other tags.
        alone: Whether it is the only tag that was read, so that an option for all would do.
    """

    tag: _Tag
    several: bool
    alone: bool

    def __iter__(self) -> Iterator[tuple[Verdict, str]]:
        span = self.tag.span
        if span.problem and not self.tag.stated & set(EDGES):
            split = "Give the start and end of each animal that carried it in --animals FILE, or leave its rows out."
            keep = f"To take all its data as this animal's, {self._keep('start')}."
            yield Verdict.REFUSE, f"{_capital(self._name)} {span.problem}. {split} {keep}"
        for edge, findings in span.findings.items():
            if strong := [found for found in findings if found.verdict is Verdict.ACT]:
                evidence = ", and it ".join(found.evidence for found in strong)
                yield self._cut(edge, replace(strong[-1], evidence=evidence))
            if findings and findings[-1].verdict is not Verdict.ACT and edge not in self.tag.stated:
                yield findings[-1].verdict, self._uncut(edge, findings[-1])
        if self.tag.clock:
            yield self.tag.clock.verdict, self._clock(self.tag.clock)

    @property
    def _name(self) -> str:
        return f"tag {quote(self.tag.name)}" if self.several else "the tag"

    def _cut(self, edge: str, found: Finding) -> tuple[Verdict, str]:
        why = f"{self._name} {found.evidence}"
        if edge in self.tag.stated:
            return Verdict.DOUBT, f"The given {edge} keeps the data from {_when(edge, found)}, though {why}."
        moment = _time(found.moment)
        fixes = count(int(_outside(self.tag.fixes["time"], edge, moment).sum()), "fix")
        records = count(int(_outside(self.tag.records[edge], edge, moment).sum()), "wet/dry record")
        done = f"Left out {fixes} and {records} from {_when(edge, found)}, as off the animal"
        return Verdict.ACT, f"{done}: {why}. To keep them, {self._keep(edge)}."

    def _uncut(self, edge: str, found: Finding) -> str:
        cut = self._give(edge, f"{_time(found.moment):%Y-%m-%dT%H:%M:%S}".removesuffix(":00"))
        text = f"{_capital(_when(edge, found))}, {self._name} {found.evidence}. If it was off the animal then, {cut}."
        return f"{text} If it was on, {self._keep(edge)}." if found.verdict is Verdict.REFUSE else text

    def _clock(self, clock: Clock) -> str:
        records = f"The wet/dry records of {self._name}" if self.several else "The wet/dry records"
        keep = self._give("wet_dry_shift", 0)
        if not clock.shift:
            return (
                f"{records} seem to have wet and dry the wrong way round: {clock.evidence}. If so, correct their "
                f"column's name, or the --dry-value. If they are right, {keep}."
            )
        if clock.verdict is Verdict.ACT:
            moved = f"were {how_far_out(clock.shift)}, and have been moved"
            return f"{records} {moved}: {clock.evidence}. To undo it, {keep}."
        return (
            f"{records} may be {how_far_out(clock.shift)}: {clock.evidence}. If their clock or time zone differs, "
            f"{self._give('wet_dry_shift', clock.shift)}. If it is right, {keep}."
        )

    def _keep(self, edge: str) -> str:
        """How to keep all that there is at one edge."""
        times = pd.concat([self.tag.fixes["time"], self.tag.records[edge]])
        return self._give(edge, f"{times.min() if edge == 'start' else times.max():%Y-%m-%d}")

    def _give(self, column: str, value: str | int) -> str:
        if not self.alone:
            return f"put {value} in the column {column} of --animals FILE (animals= in Python)"
        return f"use {shift_option(value) if isinstance(value, int) else option(column, value)}"


def _when(edge: str, found: Finding) -> str:
    return f"{'before' if edge == 'start' else 'after'} {_time(found.moment):%Y-%m-%d %H:%M}"


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]

"""What a run shows in a terminal: its progress on standard error, and then how it ended."""

import re
from typing import Any

import pandas as pd
from rich.progress import Progress, TaskID

from pymc_haulouts.output.formatting import known_names
from pymc_haulouts.results.findings import is_drifting
from pymc_haulouts.study.folder import EARLIER
from pymc_haulouts.study.saved import Study
from pymc_haulouts.wording import count, listing, printable

_SHOWN_SITES = 10
_SHOWN_NOTES = 4
# A note with such words tells of data that were not used as they stood. The others say how things were understood.
_WEIGHTY = re.compile("left out|passed over|ignored|unused|not used|moved|taken as|from the start", re.IGNORECASE)


class Board:
    """Shows the fits of ``total`` animals, of which ``done`` ended in an earlier run."""

    def __init__(self, progress: Progress, total: int, done: int) -> None:
        self._progress, self._total, self._done = progress, total, done
        self._bars: dict[str, TaskID] = {}
        self._overall = progress.add_task("animals", total=total, status="") if total > 1 else None
        self._count()

    def advanced(self, animal: str, share: float, status: str) -> None:
        if animal not in self._bars:
            self._bars[animal] = self._progress.add_task(printable(animal), total=1, status=status)
        self._progress.update(self._bars[animal], completed=min(share, 0.999), status=status, refresh=True)

    def ended(self, animal: str, entry: dict[str, Any]) -> None:
        self._done += 1
        self.advanced(animal, 0, "")
        bar = self._bars.pop(animal)
        if self._overall is None:
            self._progress.update(bar, completed=entry["status"] == "ok", status=standing(entry), refresh=True)
            return
        self._progress.remove_task(bar)
        self._count()
        self.say(f"{self._done}/{self._total} {printable(animal)}: {standing(entry)}")

    def say(self, text: str) -> None:
        if not self._progress.disable:
            self._progress.console.out(text, highlight=False)

    def _count(self) -> None:
        if self._overall is not None:
            status = f"{self._done} of {self._total}"
            self._progress.update(self._overall, completed=self._done, status=status, refresh=True)


def standing(entry: dict[str, Any]) -> str:
    """How an animal's fit ended, in a few words."""
    if entry["status"] != "ok":
        return entry["status"]
    verdict = "converged" if entry["converged"] else "not converged"
    if entry["rhat_max"] is None or entry["ess_min"] is None:
        return verdict
    return f"{verdict} (R-hat {entry['rhat_max']:.3f}, ESS {entry['ess_min']:.0f})"


def summary(study: Study) -> list[str]:
    """One animal's main sites, or a line for each of several; then the warnings, a few notes, and the report."""
    entries, sites = study.record["animals"], study.sites
    if not any(entry["status"] == "ok" for entry in entries.values()):
        return []
    lines = _what_changed(study)
    notes = list(study.record["notes"])
    if len(entries) == 1:
        ((name, entry),) = entries.items()
        lines += [f"{name}: {standing(entry)}. Use is the share of {entry['use_basis']}.", ""]
        lines += _site_table(sites[:_SHOWN_SITES].drop(columns="animal"))
        if len(sites) > _SHOWN_SITES:
            lines.append(
                f"... and {len(sites) - _SHOWN_SITES} more, with {sites['use'][_SHOWN_SITES:].sum():.0%} of the use"
            )
        notes += entry["notes"]
    else:
        lines += ["Each animal's most used site:", "", *_site_table(sites.groupby("animal").head(1))]
    return [*lines, "", *_warnings(entries), *_without_history(entries), *_notes(notes), "", _where(study)]


def after_report(study: Study) -> list[str]:
    """What `haulouts report` made, and what it could not."""
    entries = study.record["animals"]
    unfinished = [name for name, entry in entries.items() if entry["status"] != "ok"]
    lines = [f"Made the tables and pages of {count(len(entries) - len(unfinished), 'animal')} from the stored results."]
    if unfinished:
        lines.append(f"Warning: No fit of {listing(unfinished)} has finished. `haulouts fit --resume` tries again.")
    if unlisted := [name for name, row in study.settings.animals.iterrows() if len(row) and row.isna().all()]:
        lines.append(f"Warning: The table of animals says nothing of {listing(unlisted)}.")
    return [*lines, *_without_history(entries), _where(study)]


def _what_changed(study: Study) -> list[str]:
    """What a resumed run did."""
    if not (update := study.record.get("update")):
        return []
    fitted, total = update["fitted"], len(study.record["animals"])
    lines = [f"Kept the fits of {total - len(fitted)} of {count(total, 'animal')}."]
    for reason in dict.fromkeys(fitted.values()):
        names = [name for name in fitted if fitted[name] == reason and study.record["animals"][name]["status"] == "ok"]
        lines += [f"Fitted {', '.join(names)} ({reason})."] if names else []
    lines += [f"The tables now follow a change in {what}." for what in update["changed"]]
    return [*lines, ""]


def _warnings(entries: dict[str, Any]) -> list[str]:
    """Those about the data come first, in full. Those of the fits share a line if they open alike."""
    kinds: dict[str, list[tuple[str, str]]] = {}
    finished = {name: entry for name, entry in entries.items() if entry["status"] == "ok"}
    for name, entry in finished.items():
        for text in entry.get("data_warnings", ()):
            kinds.setdefault(text, []).append((name, text))
    for name, entry in finished.items():
        for text in (text for text in entry["warnings"] if text not in entry.get("data_warnings", ())):
            kinds.setdefault(re.sub(r"\d[\d.,]*", "0", re.split("[:.] ", text)[0]), []).append((name, text))
    lines = []
    for (name, text), *others in kinds.values():
        likewise = f" Likewise {', '.join(other for other, _ in others)}." if others else ""
        lines.append(f"Warning: {name}: {text}{likewise}" if len(entries) > 1 else f"Warning: {text}")
    return lines


def _without_history(entries: dict[str, Any]) -> list[str]:
    old = [name for name, entry in entries.items() if entry["status"] == "ok" and not entry.get("history")]
    text = (
        f"Warning: An earlier release fitted {listing(old)}, and kept no history of their time ashore. Their rows of "
        "summary.csv, areas.csv, use_by_month.csv and zones.csv, and the comparison of groups, need a new fit: run "
        "`haulouts fit` with --overwrite."
    )
    return [text] if old else []


def _notes(notes: list[str]) -> list[str]:
    ranked = sorted(notes, key=lambda note: not _WEIGHTY.search(note))
    shown = max(_SHOWN_NOTES, sum(bool(_WEIGHTY.search(note)) for note in notes))
    return [*(f"Note: {note}" for note in ranked[:shown]), "run.json has every note, and each animal's own."]


def _where(study: Study) -> str:
    report = study.folder / "report.html"
    return f"Report: {report}" if report.exists() else f"Results: {study.folder}"


def _site_table(sites: pd.DataFrame) -> list[str]:
    if sites.empty:
        return ["No site was found."]
    formats = {"site": "d", "lon": ".4f", "lat": ".4f", "radius_m": ",.0f", "use": ".1%", "probability": ".2f"}
    columns = [[name, *(format(value, spec) for value in sites[name])] for name, spec in formats.items()]
    if "animal" in sites:
        columns[0] = ["animal", *map(printable, sites["animal"])]
    if is_drifting(sites).any():
        columns.append(["kind", *sites["kind"].fillna("")])
    if (known := known_names(sites)).ne("").any():
        columns.append(["known_site", *map(printable, known)])
    padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in columns]
    return ["  ".join(row) for row in zip(*padded, strict=True)]


def what_failed(study: Study) -> str:
    """The message for a study that is not complete."""
    entries, error = study.record["animals"], study.record["error"]
    causes = {name: entry["error"] for name, entry in entries.items() if entry["status"] == "failed"}
    for name in causes:
        if (earlier := study.folder / EARLIER / entries[name]["folder"]).is_dir():
            causes[name] += f" Its earlier results are kept in {earlier}."
    if len(entries) == 1:
        return " ".join(filter(None, [*causes.values(), error]))
    headline = f"{len(causes)} of {len(entries)} animals failed" if causes else "Every animal finished"
    lines = [*(f"{printable(name)}: {cause}" for name, cause in causes.items()), *filter(None, [error])]
    return "\n  ".join([f"{headline}, and the results in {study.folder} are incomplete. --resume tries again.", *lines])

"""What a run shows in a terminal: its progress on standard error, and then how it ended."""

from typing import Any

import pandas as pd
from rich.progress import Progress, TaskID

from pymc_haulouts.output.formatting import known_names
from pymc_haulouts.results.findings import is_drifting
from pymc_haulouts.study.saved import Study
from pymc_haulouts.wording import printable

_SHOWN_SITES = 10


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
    """One animal's main sites, or a line for each of several; then the notes, the warnings and the report."""
    entries, sites, lines = study.record["animals"], study.sites, []
    finished = {name: entry for name, entry in entries.items() if entry["status"] == "ok"}
    if not finished:
        return []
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
        warnings = entry["warnings"]
    else:
        main = sites.groupby("animal").head(1)
        lines += ["Each animal's most used site:", "", *_site_table(main)]
        notes.append("run.json and each animal's report have that animal's own notes.")
        warnings = [f"{name}: {warning}" for name, entry in finished.items() for warning in entry["warnings"]]
    lines += ["", *(f"Note: {note}" for note in notes), *(f"Warning: {warning}" for warning in warnings), ""]
    report = study.folder / "report.html"
    return [*lines, f"Report: {report}" if report.exists() else f"Results: {study.folder}"]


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
    if len(entries) == 1:
        return " ".join(filter(None, [*causes.values(), error]))
    headline = f"{len(causes)} of {len(entries)} animals failed" if causes else "Every animal finished"
    lines = [*(f"{printable(name)}: {cause}" for name, cause in causes.items()), *filter(None, [error])]
    return "\n  ".join([f"{headline}, and the results in {study.folder} are incomplete. --resume tries again.", *lines])

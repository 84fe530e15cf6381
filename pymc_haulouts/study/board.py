"""Progress on standard error: a bar for each running fit and, in a study, a line for each that ends."""

from typing import Any

from rich.progress import Progress, TaskID

from pymc_haulouts.telemetry.wording import printable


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

"""How a run differs from the one that it resumes: in ways that forbid it, or in the data of some animals."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from pymc_haulouts.design.forms import FORMS, Form
from pymc_haulouts.errors import HauloutsError
from pymc_haulouts.output.study_settings import Record
from pymc_haulouts.study.record import PACKAGE, strict
from pymc_haulouts.wording import printable

NEW = "new"
# What has a digest for each animal among a record's ``inputs``. The last two have one for the whole study as well.
_DATA = ("fixes", "wet/dry records", "refusal")
_OVER_TIME = ("series", "tide")
_MOST_SHOWN = 8


def input_name(what: str, animal: str) -> str:
    """What a record calls one animal's part of an input."""
    return f"the {what} of {animal!r}" if animal else f"the {what} with no animal id"


def changed_animals(old: Record, new: Record) -> dict[str, str]:
    """The animals of ``new`` for which no work of ``old`` can stand, each with the reason."""
    before, now = old["inputs"], new["inputs"]
    kinds = [*_DATA, *(what for what in _OVER_TIME if before.get(f"the {what}") != now.get(f"the {what}"))]
    changed = {}
    for animal, entry in new["animals"].items():
        names = {what: input_name(what, animal) for what in kinds}
        if old["animals"].get(animal, {}).get("folder") != entry["folder"]:
            changed[animal] = NEW
        elif differ := [what for what, name in names.items() if before.get(name) != now.get(name)]:
            changed[animal] = f"its {' and '.join(differ)} changed"
    return changed


def check_resumable(old: Record, new: Record, out: Path) -> None:
    """Refuse to mix the work of ``old`` with that of ``new`` if an animal's data could give two different results."""
    if not old["inputs"]:
        raise HauloutsError(f"{out} was written from results in memory, and cannot be resumed. Use --overwrite.")
    before, now = _choices(old), _choices(new)
    changes = [
        f"{name} was {_shown(before.get(name))} and is now {_shown(value)}"
        for name, value in now.items()
        if before.get(name) != value and not (name == "seed" and value is None)
    ]
    changes += _changed_inputs(old, new)
    if changes:
        more = f"; and {len(changes) - _MOST_SHOWN} more" if len(changes) > _MOST_SHOWN else ""
        raise HauloutsError(
            f"Cannot resume {out}, as these have changed: {printable('; '.join(changes[:_MOST_SHOWN]))}{more}. "
            "Put them back, or start again with --overwrite or another --out."
        )


def _choices(record: Record) -> dict[str, Any]:
    """A setting that an earlier release did not record has its default."""
    usual = asdict(FORMS.get(record["settings"].get("model"), Form()))
    del usual["name"]
    versions = {"the format version": record["format_version"], PACKAGE: record["versions"].get(PACKAGE)}
    return strict({"seed": record["seed"], "model": None, **usual, **record["settings"], **versions})


def _shown(value: Any) -> str:
    return "not set" if value is None else repr(value)


def _changed_inputs(old: Record, new: Record) -> list[str]:
    """Those that bear on every animal. A series or a tide may grow, if each animal's own part of it was recorded."""
    before, now = old["inputs"], new["inputs"]
    animals = ["", *old["animals"], *new["animals"]]
    own = {input_name(what, animal) for what in (*_DATA, *_OVER_TIME) for animal in animals}
    for what in _OVER_TIME:
        if f"the {what}" in now and any(input_name(what, animal) in before for animal in animals):
            own.add(f"the {what}")
    return [
        f"{name} ({'added' if name not in before else 'removed' if name not in now else 'different content'})"
        for name in {**before, **now}
        if name not in own and before.get(name) != now.get(name)
    ]

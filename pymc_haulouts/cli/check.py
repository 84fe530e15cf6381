"""``haulouts check``: what was read, with no fitting."""

import json
from typing import TYPE_CHECKING, Any

from pymc_haulouts.cli.reading import Input, Reading, reads
from pymc_haulouts.cli.terminal import show, switch
from pymc_haulouts.wording import listing

if TYPE_CHECKING:
    from pymc_haulouts.telemetry import Telemetry


@reads
def check(source: Input, reading: Reading, as_json: bool = switch("--json", "Print JSON, for scripts.")) -> None:
    """Show what was read from the files, with no fitting."""
    telemetry = reading.read(source)
    summary = {
        "animals": {name: _summary(one, name) for name, one in telemetry.by_animal().items()},
        "rows_without_animal": int(telemetry.fixes["animal"].eq("").sum()),
        "notes": list(telemetry.notes),
    }
    if as_json:
        print(json.dumps(summary, indent=2))
    else:
        show(_lines(summary))


def _summary(one: "Telemetry", name: str) -> dict[str, Any]:
    fixes, records = one.fixes, one.wet_dry
    used = fixes[fixes["used"]]
    hours = (records["end"] - records["start"]).dt.total_seconds() / 3600
    weights = hours if hours.sum() else hours + 1
    return {
        **one.counts(name),
        "unused": dict(sorted(fixes.loc[~fixes["used"], "reason"].value_counts().to_dict().items())),
        "classes": {lc: n for lc in ["G", *"3210AB", ""] if (n := int(used["lc"].eq(lc).sum()))},
        "ellipses": int(used["semi_major_m"].notna().sum()),
        "tags": sorted({*fixes["tag"].unique(), *records["tag"].unique()}),
        "fix_times": _span(used["time"], used["time"]),
        "centre": _centre(used) if len(used) else None,
        "wet_dry_cut": one.records_cut.get(name, 0),
        "wet_dry_times": _span(records["start"], records["end"]),
        "dry_share": round(float((records["dry"] * weights).sum() / weights.sum()), 4) if len(records) else None,
        "dry_only": int(records["dry_only"].sum()),
        "attributes": one.attributes.loc[name].dropna().to_dict(),
        "refused": one.refused.get(name),
        "warnings": one.warnings(name),
    }


def _span(starts: Any, ends: Any) -> list[str] | None:
    return [f"{time:%Y-%m-%dT%H:%M:%SZ}" for time in (starts.min(), ends.max())] if len(starts) else None


def _centre(fixes: Any) -> dict[str, float]:
    """The median position, with longitudes measured from their circular mean so that 180 degrees is no edge."""
    from pymc_haulouts.telemetry.parsing.positions import mean_longitude

    mean = mean_longitude(fixes["lon"])
    lon = mean + ((fixes["lon"] - mean + 180) % 360 - 180).median()
    return {"lon": round(float((lon + 180) % 360 - 180), 4), "lat": round(float(fixes["lat"].median()), 4)}


def _lines(summary: dict[str, Any]) -> list[str]:
    def tally(counts: dict[str, int]) -> str:
        return ", ".join(f"{name or 'none'}: {number:,}" for name, number in counts.items())

    def span(times: list[str] | None) -> str:
        return ", {} to {} UTC".format(*(time[:16].replace("T", " ") for time in times)) if times else ""

    lines = ["Files", *(f"  {note}" for note in summary["notes"])]
    for name, one in summary["animals"].items():
        dry = "" if one["dry_share"] is None else f", {one['dry_share']:.0%} dry"
        if one["dry_share"] == 1 and one["dry_only"]:
            dry = ", of haul-outs only"
        rows = [
            ("refused", one["refused"]),
            *(("warning", warning) for warning in one["warnings"]),
            ("tags", ", ".join(one["tags"]) if one["tags"] != [name] else ""),
            ("about", ", ".join(f"{column}: {value}" for column, value in one["attributes"].items())),
            ("fixes", f"{one['argos']:,} Argos, {one['gps']:,} GPS"),
            ("used", f"{one['used']:,} ({one['ellipses']:,} with an ellipse){span(one['fix_times'])}"),
            ("classes", tally(one["classes"])),
            ("not used", tally(one["unused"])),
            ("centre", "latitude {lat}, longitude {lon}".format(**one["centre"]) if one["centre"] else ""),
            ("wet/dry", f"{one['wet_dry'] - one['wet_dry_cut']:,} records{dry}{span(one['wet_dry_times'])}"),
        ]
        lines += ["", name, *(f"  {label:<9}{value}" for label, value in rows if value)]
    if refused := [name for name, one in summary["animals"].items() if one["refused"]]:
        lines += ["", f"Refused, for the reasons above: {listing(refused, 30)}."]
    return lines

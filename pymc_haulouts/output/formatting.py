"""Numbers and sites as a reader wants them. A missing value is a dash."""

import re
from typing import Any

import pandas as pd

from pymc_haulouts.results.findings import LIKELY, is_drifting
from pymc_haulouts.wording import printable

DASH = "\u2013"
# For each kind of site on imagery, where the plots' colours would not stand out.
COLOURS = {"shore": "#ff6b2c", "off_shore": "#d27bff", "drifting": "#2ee6e6"}


def number(value: Any, decimals: int = 0) -> str:
    return DASH if pd.isna(value) else f"{value:,.{decimals}f}"


def amount(value: Any) -> str:
    """Hours or a count, to one decimal below ten, and never rounded to nothing."""
    if pd.isna(value):
        return DASH
    return "<0.1" if 1e-6 < value < 0.05 else number(value, int(abs(value) < 9.95)).removesuffix(".0")


def signed(value: float) -> str:
    """A difference, as `amount` gives it."""
    return ("\u2212" if value < -1e-6 else "+" if value > 1e-6 else "") + amount(abs(value)).lstrip("<")


def significant(value: Any) -> str:
    return DASH if pd.isna(value) else f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def percent(share: Any) -> str:
    """Never rounded to nothing or to everything."""
    if pd.isna(share):
        return DASH
    return "<1%" if 1e-6 < share < 0.005 else ">99%" if 0.995 <= share < 1 - 1e-6 else f"{share:.0%}"


def distance(metres: Any) -> str:
    if pd.isna(metres):
        return DASH
    return f"{metres:.0f}\u00a0m" if metres < 999.5 else f"{metres / 1000:,.{int(metres < 99_950)}f}\u00a0km"


def day(time: Any) -> str:
    return DASH if pd.isna(time) else f"{time.day}\u00a0{time:%b}\u00a0{time.year}"


def month(name: str) -> str:
    """A month of the tables, such as 2024-05."""
    return f"{pd.Timestamp(name):%b}\u00a0{name[:4]}"


def plain(warning: str) -> str:
    """A warning without the sampler's figures and symbols."""
    return re.sub(r": R-hat is .*\(at least \d+\)", "", warning)


def shortened(text: str, most: int) -> str:
    """Text for a picture, on one line."""
    text = printable(text)
    return text if len(text) <= most else text[: most - 1].rstrip() + "…"


def known_names(sites: pd.DataFrame) -> pd.Series:
    """The known site that each site matches, or an empty text."""
    names = sites["known_site"] if "known_site" in sites else pd.Series(None, sites.index, object)
    return names.astype(object).where(names.notna(), "").astype(str)


def site_name(site: Any) -> str:
    """What a row of the table of sites is called."""
    name = f"{'Drift' if site.get('kind') == 'drifting' else site.get('noun', 'Site')} {site['site']}"
    return name + (" (doubtful)" if site["probability"] < LIKELY else "")


def described(sites: pd.DataFrame) -> pd.DataFrame:
    """Each site in plain text, under headings for a reader, and its ``kind``."""
    kind = sites["off_shore"].map({False: "shore", True: "off_shore"}).mask(is_drifting(sites), "drifting")
    rows = [
        {
            "Name": site_name(site) + (f": {known}" if known else ""),
            "Animal": str(site["animal"]),
            "Kind": each.replace("_", " "),
            "Use": f"{percent(site['use'])} ({percent(site['use_low'])} to {percent(site['use_high'])})",
            "Probability": percent(site["probability"]),
            "95% radius": distance(site["radius_m"]),
            "Used": f"{day(site['first_use'])} to {day(site['last_use'])}",
        }
        for site, known, each in zip(sites.to_dict("records"), known_names(sites), kind, strict=True)
    ]
    return pd.DataFrame(rows, sites.index).assign(kind=kind)

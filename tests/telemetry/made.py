"""Made-up seals with chosen habits, and what happens to their tags."""

import numpy as np
import pandas as pd

START = pd.Timestamp("2020-06-01")
HOME = (-176.5, 51.8)
HOUR, DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)


def hours_of(spells):
    """Whether each hour is dry, from the lengths of stays and trips in turn."""
    return np.repeat(np.arange(len(spells)) % 2 == 0, spells)


def commuting(days, seed=0, stay=(3, 14), trip=(6, 40)):
    """The lengths of stays and trips, which end with a trip."""
    rng = np.random.default_rng(seed)
    spells = []
    while sum(spells) < 24 * days:
        spells += [rng.integers(*stay), rng.integers(*trip)]
    return spells


def seal(spells, start=START, home=HOME, rate=0.7, gps=False, seed=0, **ids):
    """Fixes and hourly records. Each trip goes out and back at about 1 km an hour."""
    rng = np.random.default_rng(seed)
    dry = hours_of(spells)
    out = [np.minimum(np.arange(n), np.arange(n)[::-1]) + 1.0 for n in spells]
    away = np.concatenate([each * np.exp(1j * rng.uniform(0, 6.28)) for each in out]) * ~dry
    hour = np.repeat(np.arange(len(dry)), rng.poisson(rate, len(dry)))
    good = rng.random(len(hour)) < np.where(dry[hour], 0.6, 0.15)
    error = np.where(good, 0.3, 2.0) * (rng.normal(size=len(hour)) + 1j * rng.normal(size=len(hour)))
    km = away[hour] + (error / 50 if gps else error)
    fixes = {
        "time": start + pd.to_timedelta(hour * 3600 + rng.integers(1, 3600, len(hour)), unit="s"),
        "lon": home[0] + km.real / 111 / np.cos(np.radians(home[1])),
        "lat": home[1] + km.imag / 111,
        "lc": "G" if gps else np.where(good, "2", "B"),
    }
    records = {"time": pd.date_range(start, periods=len(dry), freq="h"), "percent_dry": 100 * dry}
    return tuple(pd.DataFrame({"id": "s", **ids, **table}) for table in (fixes, records))


def joined(*parts):
    """The fixes and the records of several parts."""
    return tuple(pd.concat(tables, ignore_index=True) for tables in zip(*parts, strict=True))


def moved(records, hours):
    return records.assign(time=records["time"] + hours * HOUR)

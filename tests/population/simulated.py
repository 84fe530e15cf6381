"""Studies with long bouts, unlike animals and a short moult. They are not drawn from the population model.

An animal is dry while a smooth, slowly wandering Normal process lies under its own probit. Its level is skewed, and its
daily cycle, its response to the tide, its bouts' length and its moult's date and height are its own.
"""

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import ndtr

LON, LAT, MOULT = -150.0, 59.0, 225.0
NEW_YEAR = pd.Timestamp("2015-01-01", tz="UTC")


def conditions(hours):
    """Times and tides, at some hours after New Year in local solar time."""
    hours = np.asarray(hours, float)
    from_low = (hours + 6.21) % 12.42 - 6.21
    height = 2 - (1.5 + 0.5 * np.cos(hours * np.pi / 177)) * np.cos(from_low * np.pi / 6.21)
    time = NEW_YEAR + pd.to_timedelta(np.round(60 * (hours - LON / 15)), unit="min")
    return pd.DataFrame(
        {"time": time, "lon": LON, "lat": LAT, "tide_height": height, "minutes_from_low": 60 * from_low}
    )


def probits(rng, animals, hours):
    """(animals, hours)."""
    hours, tide = np.asarray(hours, float), conditions(hours)["tide_height"].to_numpy() - 2
    daily, phase, tidal, date, peak = rng.standard_normal((5, animals, 1))
    return (
        (rng.gamma(4, 0.25, (animals, 1)) - 1.8)
        - (0.3 + 0.25 * daily) * np.cos((hours - 2 * phase) * np.pi / 12)
        - (0.25 + 0.15 * tidal) * tide
        + (1.2 + 0.3 * peak) * np.exp(-(((hours / 24 - MOULT - 4 * date) / 7) ** 2) / 2)
    )


def truth(hours):
    """The share of the whole population that is ashore."""
    return ndtr(probits(np.random.default_rng(0), 40_000, hours)).mean(axis=0)


def seal(rng, days):
    """One animal's hourly records around the moult, of which a fifth of the days are lost, and its state each hour."""
    hours = 24 * int(MOULT - days * rng.uniform(0.2, 0.8)) + np.arange(24 * days) + 0.5
    memory, noise = np.exp(-1 / rng.uniform(3, 9)), rng.standard_normal(len(hours) + 200)
    smooth = [1, -2 * memory, memory**2]
    wander = lfilter([1], smooth, noise)[200:] / np.linalg.norm(lfilter([1], smooth, np.eye(1, 400)[0]))
    probit, table = probits(rng, 1, hours)[0], conditions(hours)
    table = table.assign(time=table["time"] - pd.Timedelta(minutes=30), percent_dry=100 * (wander < probit))
    return table[(rng.random(days) > 0.2).repeat(24)], pd.Series(wander < probit, hours)


def study(rng, animals=12, days=60):
    """The records of staggered deployments."""
    return pd.concat([seal(rng, days)[0].assign(animal=f"seal{i}") for i in range(animals)], ignore_index=True)


def survey(rng, visits, sites=10, seals=100, weather=0.0):
    """Counts of some sites in two regions, on days near the moult, beside the ``truth``.

    Each seal keeps its own habits from visit to visit. ``weather`` is the share of the variance in whether it is ashore
    that all seals have in common on a day.
    """
    days = MOULT + rng.choice(np.arange(-10, 11), visits, replace=False)
    common, rows = rng.standard_normal(visits), []
    for site, number in enumerate(rng.poisson(seals * rng.gamma(2, 0.5, sites))):
        hours = 24 * days + rng.uniform(9, 16, visits)
        chance = np.sqrt(weather) * common + np.sqrt(1 - weather) * rng.standard_normal((number, visits))
        count = (chance < probits(rng, number, hours)).sum(axis=0)
        rows.append(conditions(hours).assign(site=site, region="EW"[site % 2], count=count, truth=number))
    return pd.concat(rows, ignore_index=True)

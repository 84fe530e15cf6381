"""Dry bouts far from land and from any ice, which are rests at the surface and so are time at sea."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from pymc_haulouts.arrays import Floats, Ints
from pymc_haulouts.design.timeline import Timeline, bout_of, dry_spells
from pymc_haulouts.space import Support
from pymc_haulouts.space.coast import land_and_shore
from pymc_haulouts.space.neighbourhood import Neighbourhood
from pymc_haulouts.space.projection import centre_of, equidistant
from pymc_haulouts.space.sources.world import World, installed_world
from pymc_haulouts.telemetry import Telemetry
from pymc_haulouts.telemetry.tracks import Track, degrees, km, place, to_hours, to_times

# Rocks and banks that a shoreline lacks lie well within this distance of land that it has.
FAR_KM = 50.0
# A seal keeps up the first for days, and never the second for long.
USUAL_KM_PER_HOUR = 5.0
TOP_KM_PER_HOUR = 12.0
# A place is solid if bouts on this many days lie this close together, as at a platform or an unmapped reef.
SOLID_DAYS = 3
SOLID_KM = 1.5
# No seal stays afloat and dry for longer.
LONGEST_REST_HOURS = 36.0

_ALL_YEAR = tuple(range(1, 13))
_WINTER = (11, 12, 1, 2, 3, 4, 5, 6)
# Where and when there may be ice, generously: west, east, south, north and the months.
ICE = {
    "Southern Ocean": (-180, 180, -90, -58, _ALL_YEAR),
    "its Atlantic and western Indian sectors": (-60, 90, -58, -52, (6, 7, 8, 9, 10, 11, 12, 1)),
    "Arctic": (-180, 180, 68, 90, _ALL_YEAR),
    "Hudson Bay to Iceland": (-96, -12, 57, 68, _ALL_YEAR),
    "southern Hudson Bay and Labrador": (-96, -50, 50, 57, (*_WINTER, 7, 8)),
    "Gulf of St Lawrence and Newfoundland": (-71, -42, 43, 57, _WINTER),
    "Jan Mayen": (-12, 0, 66, 68, _WINTER),
    "Baltic and White Seas": (10, 45, 53, 68, _WINTER),
    "Caspian Sea": (46, 55, 43, 48, _WINTER),
    "Bohai and Yellow Seas": (117, 126, 37, 42, _WINTER),
    "Seas of Japan and Okhotsk": (130, 157, 41, 63, _WINTER),
    "western Bering Sea": (157, 180, 50, 68, _WINTER),
    "eastern Bering Sea": (-180, -156, 54, 68, _WINTER),
    "Bering Strait": (-180, -160, 62, 68, _ALL_YEAR),
}


def without_rests(
    seal: Telemetry, shore: Support | None = None, dry: np.ndarray | None = None
) -> tuple[Telemetry, pd.DataFrame]:
    """One animal's telemetry with the records of its rests made wet, and those rests.

    Args:
        seal: One animal.
        shore: Land that counts besides the world shoreline's. With neither, nothing is a rest.
        dry: Which of the used fixes are known to be dry. Runs of them outside the records may be rests too.

    Returns:
        The telemetry, and a row for each rest: ``start`` and ``end`` in hours since 1970, dry ``hours``, the number of
        ``fixes``, ``lon`` and ``lat``.
    """
    fixes = seal.fixes[seal.fixes["used"]]
    track = Track.of(fixes)
    bouts = _bouts(seal.wet_dry, track.hours[:0] if dry is None else track.hours[dry])
    bout = bout_of(track.hours, bouts)
    bouts["fixes"] = np.bincount(bout[bout >= 0], minlength=len(bouts))
    if fixes.empty or bouts.empty or (shore is not None and shore.crs is None):
        return seal, bouts[:0].assign(lon=0.0, lat=0.0)

    places = _places(track, bouts, bout)
    bouts["lon"], bouts["lat"] = degrees(places)
    rests = bouts[~_may_be_ice(bouts) & ~_solid(places, bouts)]
    distance = np.full(len(track), np.inf)
    if len(rests) and shore is not None:
        rests = rests[shore.distance_to_shore(shore.project(rests["lon"], rests["lat"])) > 500 * FAR_KM]
    if len(rests) and shore is not None:
        distance = shore.distance_to_shore(shore.project(fixes["lon"], fixes["lat"])) / 1000
        rests = _far_out(rests, track.hours, distance)
    if len(rests) and (world := installed_world()):
        nearest = _landmarks().query(track.places)[1]
        rests = _far_out(rests, track.hours, np.minimum(distance, km(track.places, _landmarks().data[nearest])))
        rests = rests[~_near_land(rests, world)]
    elif shore is None:
        rests = rests[:0]

    rests = rests.reset_index(drop=True)
    records = seal.wet_dry
    resting = bout_of((to_hours(records["start"]) + to_hours(records["end"])) / 2, rests) >= 0
    return replace(seal, wet_dry=records.assign(dry=records["dry"].mask(resting, 0.0))), rests


def _bouts(records: pd.DataFrame, dry_hours: Floats) -> pd.DataFrame:
    """The recorded bouts, and the runs of dry fixes outside them: start, end and dry hours."""
    recorded = Timeline.from_records(records).bouts()
    bouts = dry_spells(dry_hours, recorded)
    hours = recorded["hours"].groupby(bout_of(recorded["start"].to_numpy(), bouts)).sum()
    return bouts.assign(hours=hours.reindex(bouts.index).fillna(bouts["end"] - bouts["start"]))


def _places(track: Track, bouts: pd.DataFrame, bout: Ints) -> Floats:
    """The median of each bout's fixes or, if it has none, where the track was at its middle."""
    middle = (bouts["start"] + bouts["end"]) / 2
    places = np.column_stack([np.interp(middle, track.hours, axis) for axis in track.smoothed(5).places.T])
    own = pd.DataFrame(track.places[bout >= 0]).groupby(bout[bout >= 0]).median()
    places[own.index] = own
    return places / np.linalg.norm(places, axis=1, keepdims=True)


def _may_be_ice(bouts: pd.DataFrame) -> np.ndarray:
    lon, lat = bouts[["lon", "lat"]].to_numpy().T
    month = to_times(bouts["start"].to_numpy()).month.to_numpy()
    icy = np.zeros(len(bouts), bool)
    for west, east, south, north, months in ICE.values():
        icy |= (west <= lon) & (lon <= east) & (south <= lat) & (lat <= north) & np.isin(month, months)
    return icy


def _solid(places: Floats, bouts: pd.DataFrame) -> np.ndarray:
    """Whether each bout is too long for a rest, or about a spot to which the animal came on several days."""
    placed = bouts["fixes"].to_numpy() > 0
    spots = places[placed]
    day = bouts["start"].to_numpy()[placed] // 24
    solid = [spot for spot in spots if len(set(day[km(spots, spot) < SOLID_KM])) >= SOLID_DAYS]
    distance = np.array([km(np.reshape(solid, (-1, 3)), each).min(initial=np.inf) for each in places])
    return (distance < FAR_KM / 3) | (bouts["hours"].to_numpy() > LONGEST_REST_HOURS)


def _far_out(bouts: pd.DataFrame, hours: Floats, distance: Floats) -> pd.DataFrame:
    """The bouts in which the animal was surely far from land, given each fix's ``distance`` from it in km."""
    distance = np.minimum(distance, 1e5)
    usual = pd.Series(distance).rolling(7, 1, center=True).median().to_numpy()
    far = []
    for start, end in bouts[["start", "end"]].to_numpy():
        apart = np.maximum(start - hours, hours - end).clip(0)
        # It could not have swum inshore from some fix, and could have swum out from every one. The second fails for a
        # run of wild fixes.
        at_least = (np.minimum(distance, usual) - USUAL_KM_PER_HOUR * apart).max()
        at_most = (usual + TOP_KM_PER_HOUR * apart).min()
        own = np.median(distance[apart == 0]) if (apart == 0).any() else np.inf
        far.append(min(at_least, at_most, own) > FAR_KM)
    return bouts[np.array(far, bool)]


def _near_land(bouts: pd.DataFrame, world: World) -> np.ndarray:
    """Whether each bout is on or near land, lakes' shores included. The landmarks tell only of the sea's."""
    close = np.zeros(len(bouts), bool)
    if bouts.empty:
        return close
    points = bouts[["lon", "lat"]].to_numpy()
    near = Neighbourhood(points, equidistant(*centre_of(points)), 1000 * FAR_KM)
    for part in near.parts():
        land = shapely.STRtree(land_and_shore(world.gshhg(part, []), part, [])[0])
        close[land.query(shapely.points(near.track), "dwithin", 500 * FAR_KM)[0]] = True
    return close


@cache
def _landmarks() -> KDTree:
    return KDTree(place(*World().landmarks().T), balanced_tree=False, compact_nodes=False)

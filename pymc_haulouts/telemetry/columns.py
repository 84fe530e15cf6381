"""The roles a column can have, and the names under which each is found."""

import re
import unicodedata
from functools import lru_cache

# Names are keys (see `key`), the most telling first.
_NAMES = {
    "animal": "animal animalid individuallocalidentifier speno seal sealid individual individualid animalname id",
    "deployment": "deployid deploymentid deployment ref",
    "tag": "tag taglocalidentifier tagid ptt pttid platformidno platformid platform argosid",
    "time": "datetime timestamp dtime datehour locdate locationdate ddate gmt utc time passtime loctime timeofday "
    "gmttime utctime eventtime fixtime acquisitiontime hour t",
    "date": "date day passdate gmtdate utcdate eventdate fixdate",
    "lon": "lon longitude long lng locationlong decimallongitude lon1 long1 longitude1",
    "lat": "lat latitude locationlat decimallatitude lat1 latitude1",
    "x": "x easting utmeasting utme utmx coordsx geometryx",
    "y": "y northing utmnorthing utmn utmy coordsy geometryy",
    "lc": "lc argoslc locclass locationclass argoslocclass argosclass locquality locationquality lq quality class "
    "argoslocationclass argosquality lc94",
    "type": "type loctype locationtype fixtype sensortype sensor",
    "semi_major": "semimajor semimajorm smaj semimajoraxis errorsemimajoraxis argossemimajor",
    "semi_minor": "semiminor semiminorm smin semiminoraxis errorsemiminoraxis argossemiminor",
    "orientation": "orientationdeg eor ellipseorientation errorellipseorientation argosorientation orientation",
    "start": "start starttime startdatetime hauloutstart begin startmax",
    "start_date": "startdate sdate",
    "end": "end endtime enddatetime hauloutend stop endmin",
    "end_date": "enddate edate",
    "percent_dry": "percentdry pctdry drypercent drypct percdry",
    "percent_wet": "percentwet pctwet wetpercent wetpct",
    "dry": "dry isdry fractiondry dryfraction propdry proportiondry drytime hauledout haulout ishauledout",
    "wet": "wet iswet fractionwet wetfraction propwet proportionwet",
    "state": "wetdry drywet wetdrystate wetdrystatus wetdryflag state status flag",
}
ALIASES = {role: tuple(names.split()) for role, names in _NAMES.items()}
KNOWN = frozenset(name for names in ALIASES.values() for name in names)
# Less usual names of ids, which count in a table that has none of the above.
_ID = "(id|ids|identifier|name|no|nr|num|number|code|ref|uid|serial|serialnumber)"
OTHER_IDS = {
    "animal": (
        f"(organism|animal|seal|individual|indiv|ind|pup|subject|specimen){_ID}|id(animal|seal|ind|individual)",
        "organism|ind|indiv|individuo|individu|individualnamedeploymentid",
    ),
    "deployment": (f"(deploy|deployment|track|traj|trajectory){_ID}|trajectory|toppid",),
    "tag": (
        "device(id|ref)",
        f"(device|collar|transmitter|tag|ptt|platform|argos|unit|logger|instrument){_ID}|id(tag|ptt|argos|collar)",
        "device|collar|transmitter|ctn|imei|serial|serialnumber|argosptt",
    ),
}
# Names that mark a header, though only some formats give them a role.
HINTS = frozenset(
    f"{system}{rest}"
    for system in ("doppler", "argos", "gps")
    for rest in ("latitude", "longitude", "lat", "lon", "loclat", "loclon", "lat1", "lon1")
) | {"deviceid", "geometry"}

# Abbreviations that stand for one offset wherever seals are studied, with their hours east of Greenwich.
ZONE_HOURS = dict(Z=0, UTC=0, GMT=0, HST=-10, HAST=-10, HDT=-9, HADT=-9, AKST=-9, AKDT=-8, PST=-8, PDT=-7, EDT=-4)
ZONE_HOURS |= dict(BST=1, CEST=2, SAST=2, EEST=3, AEST=10, AEDT=11, NZST=12, NZDT=13)
# Each unit's spellings, and its size in the first unit of its kind.
_UNITS_OF = {
    "m": {"m metre meter": 1, "km kilometre kilometer": 1000, "cm": 0.01, "mm": 0.001, "ft feet foot": 0.3048}
    | {"inch inches": 0.0254, "mi mile": 1609.344, "nm nmi": 1852},
    "h": {"h hr hour": 1, "min minute": 1 / 60, "s sec second": 1 / 3600, "d day": 24},
}
UNITS = {
    name + plural: (kind, size)
    for kind, sizes in _UNITS_OF.items()
    for names, size in sizes.items()
    for name in names.split()
    for plural in ("", "s" * (len(name) > 1))
}

_LONGEST = 300  # of a name, as far as the patterns look; their time grows with its square
_UNITS = re.compile(r"\(.*?\)|\[.*?\]|=.*")
_BRACKETS = r"[(\[\uff08](.*?)[)\]\uff09]"
_ZONE = "|".join(["local", "lst(ldt)?", *(name.lower() for name in ZONE_HOURS if name != "Z")])
_AFFIX = re.compile(rf"^local(?=time|date)|((utc|gmt)\d{{1,4}}|{_ZONE}|dd|deg|degrees|wgs84)$")


@lru_cache(maxsize=8192)
def key(name: str) -> str:
    """A column name without case, punctuation or units: ``Error Semi-major axis (m)`` is ``errorsemimajoraxis``."""
    text = unicodedata.normalize("NFKC", name[:_LONGEST]).casefold()
    percent = "percent" if "%" in text and "percent" not in text and "pct" not in text else ""
    bare = percent + re.sub(r"[\W_]", "", _UNITS.sub("", text))
    stem = bare[:-1] if joined_side(text) else _AFFIX.sub("", bare)
    return stem if bare not in KNOWN and stem in KNOWN else bare


def joined_side(name: str) -> str:
    """The x or y that R and pandas add to the columns that both tables of a join have, as in ``lat.x``."""
    return name[-1].lower() if name[-2:].lower() in (".x", ".y", "_x", "_y") else ""


def without_unit(name: str) -> str:
    """A column name without what it says in brackets."""
    return re.sub(rf"\s*{_BRACKETS}", "", name).strip() if len(name) < _LONGEST else name


def unit_of(name: str) -> str:
    """What a column name says in brackets, or else the unit that it ends in, as ``radius_km`` or R's ``r..km.``."""
    if found := re.search(_BRACKETS, name[:_LONGEST]):
        return found[1].strip()
    last = re.split(r"[\W_]+|(?<=[a-z])(?=[A-Z])", name[:_LONGEST].rstrip("."))[-1].lower()
    return last if last in UNITS else ""

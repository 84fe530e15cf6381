"""One seal's fixes and hourly records, written in each format that ``haulouts check`` reads.

Each writer takes the two plain tables and an empty folder. It returns the path of the fixes, and that of the records if
they must be named apart.
"""

import geopandas as gpd
import numpy as np
import pandas as pd
import rdata
import xarray as xr

PTT = 700001


def _csv(table, path, **options):
    table.to_csv(path, index=False, **options)
    return path


def _plain(fixes, records, folder):
    return _csv(fixes, folder / "fixes.csv"), _csv(records, folder / "wet_dry.csv")


def _wildlife_computers(fixes, records, folder):
    ids, dates = {"DeployID": "seal", "Ptt": PTT}, "%H:%M:%S %d-%b-%Y"
    names = {"time": "Date", "lc": "Quality", "lat": "Latitude", "lon": "Longitude"}
    locations = fixes[list(names)].rename(columns=names).assign(**ids, Instr="Mk10", Type="Argos")
    _csv(locations, folder / f"{PTT}-Locations.csv", date_format=dates)
    time = records["time"].dt
    bins = records.pivot_table("percent_dry", time.floor("D").rename("Date"), time.hour + 1).add_prefix("Bin")
    histos = bins.reset_index().assign(**ids, HistType="Percent", NumBins=24)
    _csv(histos, folder / f"{PTT}-Histos.csv", date_format=dates)
    return folder, None


def _smru(fixes, records, folder):
    ids, names = {"REF": "seal", "PTT": PTT}, {"time": "D_DATE", "lc": "LQ", "lat": "LAT", "lon": "LON"}
    diag = fixes[list(names)].replace({"lc": {"A": "-1", "B": "-2"}}).rename(columns=names)
    _csv(diag.assign(**ids), folder / "diag.txt", sep="\t")
    dry = records["percent_dry"] >= 50
    bouts = records.loc[dry, "time"].groupby((~dry).cumsum()).agg(S_DATE="min", E_DATE="max")
    bouts = bouts.assign(**ids, E_DATE=bouts["E_DATE"] + pd.Timedelta(hours=1), HAULOUT_NUMBER=np.arange(len(bouts)))
    _csv(bouts, folder / "haulout.txt", sep="\t")
    return folder, None


def _movebank(fixes, records, folder):
    names = {"animal": "individual-local-identifier", "time": "timestamp", "lc": "argos:lc"}
    names |= {"lon": "location-long", "lat": "location-lat"}
    return _csv(fixes.rename(columns=names).assign(visible="true"), folder / "movebank.csv"), None


def _cls(fixes, records, folder):
    names = {"time": "Loc. date", "lc": "Loc. quality", "lat": "Latitude", "lon": "Longitude"}
    table = fixes[list(names)].rename(columns=names).assign(**{"Platform ID": PTT})
    return _csv(table, folder / "cls.csv", sep=";"), None


def _diag(fixes, records, folder):
    with (folder / "seal.dia").open("w") as text:
        for fix in fixes.itertuples():
            lat, lon = f"{abs(fix.lat):.3f}{'SN'[fix.lat > 0]}", f"{abs(fix.lon):.3f}{'WE'[fix.lon > 0]}"
            print(f"{PTT} Date : {fix.time:%d.%m.%y %H:%M:%S}  LC : {fix.lc}  IQ : 50", file=text)
            print(f"      Lat1 : {lat}  Lon1 : {lon}  Lat2 : {lat}  Lon2 : {lon}", file=text)
    return folder / "seal.dia", None


def _sea(fixes, records, folder):
    time, wet = records["time"].dt, (records["percent_dry"] < 50).astype(int)
    table = records[["animal"]].assign(ptt=PTT, date=time.strftime("%m/%d/%Y"), time=time.strftime("%H%M%S"), wet=wet)
    return _csv(fixes, folder / "fixes.csv"), _csv(table, folder / "seal.SEA", header=False)


def _excel(fixes, records, folder):
    with pd.ExcelWriter(folder / "seal.xlsx") as book:
        fixes.to_excel(book, sheet_name="fixes", index=False)
        records.to_excel(book, sheet_name="wet_dry", index=False)
    return folder / "seal.xlsx", None


def _r(fixes, records, folder):
    rdata.write_rds(folder / "seal.rds", fixes.astype(dict.fromkeys(["animal", "time", "lc"], "string")))
    return folder / "seal.rds", None


def _netcdf(fixes, records, folder):
    variables = {name: ("obs", fixes[name].to_numpy()) for name in ("time", "lon", "lat", "lc")}
    xr.Dataset(variables, attrs={"featureType": "trajectory"}).to_netcdf(folder / "seal.nc")
    return folder / "seal.nc", None


def _geopackage(fixes, records, folder):
    points = gpd.points_from_xy(fixes["lon"], fixes["lat"], crs=4326)
    gpd.GeoDataFrame(fixes.drop(columns=["lon", "lat"]), geometry=points).to_file(folder / "seal.gpkg")
    return folder / "seal.gpkg", None


WRITERS = {
    "plain CSV": _plain,
    "Wildlife Computers": _wildlife_computers,
    "SMRU": _smru,
    "Movebank": _movebank,
    "CLS CSV": _cls,
    "CLS DIAG": _diag,
    "SEA": _sea,
    "Excel": _excel,
    "R": _r,
    "netCDF": _netcdf,
    "GeoPackage": _geopackage,
}

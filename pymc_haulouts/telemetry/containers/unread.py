"""Kinds of file that are not read, told by their first bytes or their name, and how to get a table out of each."""

import re

_AS_CSV = "Export the table as CSV from the program that made it."
_ORIGINAL = "Download the fixes as CSV from the tag's portal instead, since that keeps their classes."
_FROM_ARROW = "Read it with pandas or R's arrow, and save it as CSV."
_FROM_R = "In R, load it and save the table with saveRDS(x, 'seals.rds'), or with write.csv."
# Files that lie beside tables in most folders, and are none themselves.
NOT_TABLES = tuple(".kmz .kml .pxp .wch .pdf .docx .pptx .html .htm .xml .md .py .r .json .png .jpg .jpeg .tif".split())  # noqa: SIM905
_UNPACK = "Unpack it, and give the folder."
# What the file is, a pattern for its first bytes, its suffixes, and the way out.
_KINDS = [
    ("an old Excel workbook (.xls)", rb"\xd0\xcf\x11\xe0", "", "Save it as .xlsx or CSV."),
    ("an Access database", rb"\0\x01\0\0Standard", "", "Export the tables as text, from Access or with mdb-export."),
    ("a spreadsheet of another kind than .xlsx", None, ".ods .numbers .xlsb", "Save it as .xlsx or CSV."),
    ("a Parquet or Arrow file", rb"PAR1\x15|(ARROW1|FEA1)\0", "", _FROM_ARROW),
    ("a MATLAB file", rb"MATLAB \d", "", "In MATLAB, save the table with writetable."),
    ("an R file in another form than the usual", rb"RD[AB]\d\r?\n|[AB]\r?\n[23\x02\x03][\r\n\0]", ".qs .fst", _FROM_R),
    ("an SQLite database", rb"SQLite format 3", "", f"If it is a GeoPackage, name it .gpkg. {_AS_CSV}"),
    ("a Python pickle, which can run code", rb"\x80[\x02-\x05]", "", "Load it yourself, and save the table as CSV."),
    ("a KML, GPX or other XML file", rb"(\xef\xbb\xbf)?\s*<(\?xml|kml|gpx)", ".kmz", _ORIGINAL),
    ("a web page", rb"(?i)\s*<(!doctype html|html)", "", "The download may have stopped at a login: try it again."),
    ("JSON", rb'\s*(\[\s*)?\{\s*"', "", "If it is GeoJSON, name it .geojson. If not, download the data as CSV."),
    ("a document or a picture", rb"%PDF|\x89PNG|\xff\xd8\xff|II\*\0|MM\0\*", ".docx .pptx", _ORIGINAL),
    ("a Wildlife Computers tag file", None, ".wch .pxp", "Have their portal decode it, and give the zip it exports."),
    ("an archive of another kind than zip", rb"7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd|(?s:.{257})ustar", "", _UNPACK),
]


def unread(name: str, head: bytes) -> str | None:
    """What the file is and what to do with it, if it is of a kind that is not read."""
    for what, mark, suffixes, way_out in _KINDS:
        if (mark and re.match(mark, head)) or name.lower().endswith(tuple(suffixes.split())):
            return f"this is {what}, and such files are not read. {way_out}"
    return None

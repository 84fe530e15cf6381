"""The kinds of file that hold tables: text, workbooks, R data, netCDF, GIS layers and archives."""

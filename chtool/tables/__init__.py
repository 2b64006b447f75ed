"""Reading and writing users' tables: CSV, Parquet, workbooks, GIS files and data frames."""

"""Many station-days, solved side by side on Dask and written as Parquet."""

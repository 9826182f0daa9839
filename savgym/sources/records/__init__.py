"""Trip records in CSV or Parquet files, as rates and travel times or as an exact replay."""

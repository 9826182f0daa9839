"""Reading tables and matrices from CSV files, workbooks and OMX."""

"""The agent "street-net", which sets the prices of the street level and steers `look-ahead`."""

"""Outside files into clean tables: series, weather, tariffs and feeders."""

"""Time series from the files that meters, utilities and spreadsheets produce."""

from dercam_mn._readers.series.describe import describe_series
from dercam_mn._readers.series.readings import Readings, read_readings
from dercam_mn._readers.series.source import SeriesFiles

__all__ = ["Readings", "SeriesFiles", "describe_series", "read_readings"]

"""Tariffs from records of the Utility Rate Database."""

from dercam_mn._readers.tariffs.describe import describe_rate, is_rate_file
from dercam_mn._readers.tariffs.rate import Rate, Tier, TimeOfUse
from dercam_mn._readers.tariffs.urdb import read_rate

__all__ = ["Rate", "Tier", "TimeOfUse", "describe_rate", "is_rate_file", "read_rate"]

"""Tariffs from records of the Utility Rate Database."""

from dercam_mn._readers.tariffs.rate import Rate, Tier, TimeOfUse
from dercam_mn._readers.tariffs.urdb import read_rate

__all__ = ["Rate", "Tier", "TimeOfUse", "read_rate"]

"""Outages that the design must ride through."""

from dercam_mn._case.base import Section


class Resilience(Section):
    """Outages that the design must ride through."""

"""How available each node's supply must be."""

from dercam_mn._case.base import Section


class Availability(Section):
    """How available each node's supply must be."""

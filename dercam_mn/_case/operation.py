"""How the plant is run under predictive control."""

from dercam_mn._case.base import Section


class Operation(Section):
    """How the plant is run under predictive control."""

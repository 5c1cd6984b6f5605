"""How the investment is appraised."""

from dercam_mn._case.base import Section


class Finance(Section):
    """The terms of the cash-flow analysis."""

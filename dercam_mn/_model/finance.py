"""Incentives and price escalation, as equivalent yearly costs."""

from dercam_mn._model.model import Model


def add_finance(model: Model) -> None:
    """Runs last, when every other cost is in the ledgers."""

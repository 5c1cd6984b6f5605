"""The availability of each node's supply, inside the MILP."""

from dercam_mn._model.model import Model


def add_availability(model: Model) -> None:
    """Runs after every technology and link is in the model."""

"""The duals that a result reports."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from dercam_mn._arrays import Floats, Ints


@dataclass(frozen=True)
class Entries:
    """A sparse vector, or with two rows of places a sparse matrix. Entries at one place add up."""

    places: Ints
    amounts: Floats

    @classmethod
    def of(cls, places: Ints, amounts: Floats) -> "Entries":
        return cls(places[..., amounts != 0], amounts[amounts != 0])

    def dense(self, length: int) -> Floats:
        return np.bincount(self.places, self.amounts, length).astype(float)


@dataclass(frozen=True)
class Prices:
    rows: Entries  # duals of the priced rows
    columns: Entries  # reduced costs of the priced columns
    network: (
        Entries  # by function and step: the worth of a kW less lost, or of a kW where it eases a limit most
    )


def blend(weighted: Iterable[tuple[float, Prices]]) -> Prices:
    """A weighted sum. With the master's weights on its cuts, it is a dual solution of the whole program."""
    weights, parts = zip(*weighted, strict=True)

    def summed(entries: list[Entries]) -> Entries:
        amounts = [weight * each.amounts for weight, each in zip(weights, entries, strict=True)]
        return Entries(np.concatenate([each.places for each in entries], axis=-1), np.concatenate(amounts))

    return Prices(
        *(summed([getattr(each, name) for each in parts]) for name in ("rows", "columns", "network"))
    )

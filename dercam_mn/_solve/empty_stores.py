"""Duals for stores of no size.

The LP leaves them free, and almost any choice makes a cut promise far too much from building there. The best
choice is the value of stored energy when one kWh of size is run against its node's prices, found here for all
empty sites at once. Every choice gives a valid cut, so an error here could only slow the search.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from dercam_mn._arrays import Floats, Ints
from dercam_mn._solve.split import MovingBounds, PeriodPart

# The method neglects standing losses, and its work grows with the square of the steps.
_LEAST_KEPT_A_PERIOD = 0.97
_MOST_STEPS = 100


@dataclass(frozen=True)
class Stores:
    """Rows  level[t] − kept · level[t−1] − gain · charge[t] + drain · discharge[t] = 0,  as stores × steps."""

    size: Ints  # the design column of each store
    rows: Ints
    by_column: sp.csr_matrix  # those rows, transposed
    charge: Ints
    discharge: Ints
    gain: Floats
    drain: Floats
    # For each unit of size:
    most_gained: Floats
    most_drained: Floats
    room: Floats  # by store

    def repriced(self, design: Floats, duals: Floats, reduced_costs: Floats) -> Floats:
        """The reduced costs, with the best duals for the rows of every empty store."""
        if not (empty := np.flatnonzero(design[self.size] == 0)).size:
            return reduced_costs
        had = duals[self.rows[empty]]
        buys_at = reduced_costs[self.charge[empty]] / self.gain[empty] - had
        sells_at = -reduced_costs[self.discharge[empty]] / self.drain[empty] - had
        worth = _worth_of_stored_energy(
            buys_at, sells_at, self.most_gained[empty], self.most_drained[empty], self.room[empty]
        )
        change = np.zeros(self.rows.shape)
        change[empty] = worth + had
        return reduced_costs + self.by_column @ change.ravel()


def _worth_of_stored_energy(
    buys_at: Floats, sells_at: Floats, gained: Floats, drained: Floats, room: Floats
) -> Floats:
    """A store that values its energy at v charges below v and discharges above it.

    Follow its level for every v between two prices. Going backwards in time, the worth then stays as it is,
    unless that v would overfill or overdraw the store.
    """
    prices = np.sort(np.hstack([buys_at, sells_at]), axis=1)
    trial = (prices[:, 1:] + prices[:, :-1]) / 2
    level = (trial > buys_at.T[:, :, None]) * gained.T[:, :, None] - (
        trial < sells_at.T[:, :, None]
    ) * drained.T[:, :, None]
    room = np.repeat(room[:, None], trial.shape[1], axis=1)
    # One lap from full, or from empty if a lap loses energy, ends at the level that closes the cycle.
    held = (level.sum(axis=0) > 0) * room
    for change in level:
        held = np.minimum(np.maximum(held + change, 0), room)
    for change in level:
        change += held
        held = np.minimum(np.maximum(change, 0), room)
    store = np.arange(len(prices))
    least, most = prices[store, (level < 0).sum(axis=2)], prices[store, (level <= room).sum(axis=2)]
    worth, latest = np.empty(least.shape), prices[:, prices.shape[1] // 2]
    for step in 2 * [*reversed(range(len(worth)))]:
        worth[step] = latest = np.minimum(np.maximum(latest, least[step]), most[step])
    return worth.T


def find_stores(part: PeriodPart) -> Stores | None:
    """Recognise level balances by their form: four columns that one size bounds, two of them shared with others."""
    program, matrix = part.program, part.program.matrix
    (size, most), (_, least) = (_following(bounds, matrix.shape[1]) for bounds in (part.upper, part.lower))
    rows = np.flatnonzero((np.diff(matrix.indptr) == 4) & (program.row_lower == 0) & (program.row_upper == 0))
    rows = np.setdiff1d(rows, part.moving_rows)
    places = matrix.indptr[rows, None] + np.arange(4)
    owner = size[matrix.indices[places]]
    one_owner = (owner == owner[:, :1]).all(axis=1) & (owner[:, 0] >= 0)
    rows, places, owner = rows[one_owner], places[one_owner], owner[one_owner, 0]
    column, factor = matrix.indices[places], matrix.data[places]
    role = 2 * (np.bincount(column.ravel())[column] == 2) + (
        factor > 0
    )  # charge, discharge, level before, level
    order = np.argsort(role, axis=1)
    column, factor, role = (np.take_along_axis(each, order, axis=1) for each in (column, factor, role))
    sizes, place, steps = np.unique(owner, return_inverse=True, return_counts=True)
    if not sizes.size or steps.max() > _MOST_STEPS:
        return None
    is_store = (steps == steps.max()) & (np.bincount(place, (role != np.arange(4)).any(axis=1)) == 0)
    is_store &= np.bincount(place, np.log(np.abs(factor[:, 2] / factor[:, 3]))) >= np.log(
        _LEAST_KEPT_A_PERIOD
    )
    if not is_store.any():
        return None
    chosen = np.flatnonzero(is_store[place])
    chosen = chosen[np.argsort(place[chosen], kind="stable")].reshape(is_store.sum(), -1)
    (charge, discharge, _, level), (gain, drain, *_) = (
        np.moveaxis(column[chosen], 2, 0),
        np.abs(np.moveaxis(factor[chosen], 2, 0)),
    )
    return Stores(
        size=sizes[is_store],
        rows=rows[chosen],
        by_column=matrix[rows[chosen].ravel()].T.tocsr(),
        charge=charge,
        discharge=discharge,
        gain=gain,
        drain=drain,
        most_gained=gain * most[charge],
        most_drained=drain * most[discharge],
        room=(most[level] - least[level]).min(axis=1),
    )


def _following(bounds: MovingBounds, width: int) -> tuple[Ints, Floats]:
    """For each column whose bound is a multiple of one design column: that column, and the multiple."""
    size, multiple, matrix = np.full(width, -1), np.zeros(width), bounds.per_design
    plain = (np.diff(matrix.indptr) == 1) & (bounds.constant == 0)
    entries = matrix.indptr[:-1][plain]
    size[bounds.columns[plain]], multiple[bounds.columns[plain]] = (
        matrix.indices[entries],
        matrix.data[entries],
    )
    return size, multiple

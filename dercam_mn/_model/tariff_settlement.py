"""The bill that is reported: the tariff applied to the dispatch as it stands.

The program's accounts come to the same total, unless the optimiser could only approximate a charge or was not
minimising cost. Under a minimum charge they may also share that total among the terms in another way.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from dercam_mn._arrays import Floats
from dercam_mn._model.model import Ledger, Model
from dercam_mn._site.prices import Charges

Correction = Callable[[Floats], float]  # from a solution's values


@dataclass
class CorrectedLedger(Ledger):
    """A ledger whose total also holds amounts that the program does not see."""

    corrections: list[Correction] = field(default_factory=list)

    def total(self, values: Floats) -> float:
        return super().total(values) + sum(correction(values) for correction in self.corrections)


def add_correction(model: Model, term: str, correction: Correction) -> None:
    ledger = model.costs[term]
    if not isinstance(ledger, CorrectedLedger):
        ledger = model.costs[term] = CorrectedLedger(ledger.terms, ledger.constant)
    ledger.corrections.append(correction)


def settled_bill(charges: Charges, imported_kw: Floats, exported_kw: Floats) -> dict[str, float]:
    energy = imported_kw @ (charges.import_price * charges.hours)
    export = -exported_kw @ (charges.credit_price * charges.hours)
    peak_kw = (imported_kw[:, None] * (charges.hours > 0)).max(axis=0)
    billing_kw = ((np.eye(12) + charges.ratchet) * peak_kw).max(axis=1)
    for tiers in charges.tiers:
        kwh = tiers.hours @ (imported_kw - charges.is_netted * exported_kw)
        if (counted := kwh.sum()) > 0:
            steps = [blocks.cost_of_steps(counted, billing_kw[tiers.month]) for blocks in tiers.blocks]
            energy[tiers.month] += kwh @ steps / counted
    demand = np.zeros(12)
    for charge in charges.demand:
        kw = billing_kw[charge.month] if charge.has_ratchet else imported_kw[charge.steps].max()
        demand[charge.month] += charge.blocks.prices[0] * kw + charge.blocks.cost_of_steps(kw)
    short = np.maximum(charges.minimum - energy - export - demand - charges.fixed, 0)
    bill = {
        "grid_energy": energy.sum(),
        "grid_export": export.sum(),
        "grid_minimum": short @ (charges.minimum > 0),
    }
    if charges.is_netted:
        at_export_price = (imported_kw - exported_kw) @ (charges.export_price * charges.hours).sum(axis=1)
        bill["grid_export"] += max(at_export_price - sum(bill.values()), 0)
    bill |= {"grid_demand": demand.sum(), "grid_fixed": charges.fixed.sum()}
    if charges.minimum_per_year:
        bill["grid_minimum"] += max(charges.minimum_per_year - sum(bill.values()), 0)
    return {term: float(money) for term, money in bill.items()}

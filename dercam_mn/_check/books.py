"""A result's tables as arrays, for the audit. Nothing here comes from the model."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from dercam_mn._arrays import Floats
from dercam_mn._errors import InputError, Problem
from dercam_mn._result.built_network import equipment
from dercam_mn._site.site import Site


class Books:
    def __init__(self, site: Site, tables: Mapping[str, pd.DataFrame]) -> None:
        self.site, self.tables = site, tables
        self.steps = len(site.timeline)
        self.hours = (tables["steps"].duration_h * tables["steps"].days).to_numpy()
        if len(self.hours) != self.steps:
            raise _foreign("steps", "steps")
        self._dispatch = dict(list(tables["dispatch"].groupby(["technology", "carrier"], sort=False)))
        self.equipment = equipment(site, tables["design"])
        if not self.equipment.technology.isin(site.case.technologies).all():
            raise _foreign("design", "technologies")
        peak_kw = max(np.abs(kw).sum(axis=0).max() for kw in site.demand.kw.values())
        self.tolerance_kw = 1e-4 + 1e-7 * float(peak_kw)

    @property
    def kinds(self) -> list[tuple[str, str]]:
        """Each pair of technology and carrier in the dispatch."""
        return list(self._dispatch)

    def kw(self, technology: str, carrier: str) -> Floats:
        """Power into each node, as nodes × steps."""
        rows = self._dispatch.get((technology, carrier), self.tables["dispatch"].iloc[:0])
        return self.pivot("dispatch", "node", self.site.nodes, "kw", rows)

    def capacity(self, technology: str) -> Floats:
        rows = self.equipment[self.equipment.technology == technology].assign(step=0)
        return self.pivot("design", "node", self.site.nodes, "capacity", rows)[:, 0]

    def pivot(
        self, table: str, label: str, names: Sequence[str], column: str, rows: pd.DataFrame | None = None
    ) -> Floats:
        """A column of a long table as things × steps. Rows that are left out are zero."""
        rows = self.tables[table] if rows is None else rows
        place, step = pd.Index(names, dtype=object).get_indexer(rows[label]), rows["step"].to_numpy()
        if (place < 0).any() or (step < 0).any() or (step >= self.steps).any():
            raise _foreign(table, f"{label}s or steps")
        flat = np.bincount(
            place * self.steps + step, rows[column].to_numpy(dtype=float), len(names) * self.steps
        )
        return flat.reshape(len(names), self.steps).astype(float)


def _foreign(table: str, what: str) -> InputError:
    cause = f"The table's {what} are not those of the case in inputs/."
    return InputError(Problem(cause, "Restore it, or run the case again.", f"{table}.csv"))

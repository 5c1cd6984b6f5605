"""The audit that periods follow on from each other."""

import numpy as np

from dercam_mn._check.books import Books
from dercam_mn._check.violations import Violations


def audit_joins(books: Books, violations: Violations) -> None:
    """Every step starts at the level at which the one before it ended, and the year closes on itself."""
    site, rows = books.site, books.tables["storage"]
    if not site.timeline.is_chained or "level_before_kwh" not in rows:
        return
    for name, own in rows.groupby("technology", sort=False):
        after, before = (
            books.pivot("storage", "node", site.nodes, column, own)
            for column in ("level_kwh", "level_before_kwh")
        )
        places = [f"{name} at {node}" for node in site.nodes]
        violations.equal(
            "storage_carry", places, before, np.roll(after, 1, axis=1), "kWh", books.tolerance_kw
        )

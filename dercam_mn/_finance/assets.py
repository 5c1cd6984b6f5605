"""What a design buys."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from dercam_mn._case.case import Case
from dercam_mn._case.finance import TechnologyFinance


@dataclass(frozen=True)
class Asset:
    name: str
    capital: float
    lifetime_years: float
    rebate: float = 0.0
    terms: TechnologyFinance = field(default_factory=TechnologyFinance)

    @property
    def credit(self) -> float:
        return self.terms.investment_credit * (self.capital - self.rebate)


def assets_of(case: Case, tables: Mapping[str, pd.DataFrame]) -> list[Asset]:
    """One for each technology that is built, and those for pipes, cables and microgrid controllers."""
    assets = []
    for name, sizes in tables["design"].groupby("technology", sort=False).capacity:
        spec, terms = case.technologies[name], case.finance.of_technology(name)
        if spec.lifetime_years:
            capital = spec.cost_per_size * sizes.sum() + spec.fixed_cost * (sizes > 0).sum()
            assets.append(
                Asset(name, capital, spec.lifetime_years, terms.rebate_per_size * sizes.sum(), terms)
            )
    for name in ("links", "pools"):
        if name in tables:
            by_life = tables[name].groupby("lifetime_years").capital_cost.sum()
            assets += [Asset(name, capital, life) for life, capital in by_life.items()]
    return assets

"""Every cost term and the emissions, recomputed from the tables."""

from collections import defaultdict

import numpy as np

from dercam_mn._check.bill import grid_bill
from dercam_mn._check.books import Books
from dercam_mn._check.equipment import output_kw
from dercam_mn._check.finance import finance_terms


def recomputed_costs(books: Books) -> tuple[dict[str, float], float]:
    """The yearly cost by term, and the emissions in kg."""
    site, case = books.site, books.site.case
    terms: dict[str, float] = defaultdict(float)
    emissions_kg = 0.0
    for name, spec in case.technologies.items():
        size, kwh = books.capacity(name), output_kw(books, name).sum(axis=0) * books.hours
        terms["fixed_om"] += spec.fixed_om_per_size_year * size.sum()
        terms["variable_om"] += spec.variable_om_per_kwh * kwh.sum()
        if spec.existing_size is None and spec.lifetime_years:
            capital = spec.cost_per_size * size.sum() + spec.fixed_cost * np.count_nonzero(size)
            terms["investment"] += capital / _present_worth(case.interest_rate, spec.lifetime_years)
        if fuel := getattr(spec, "fuel", None):
            fuel_kwh = kwh / getattr(spec, "efficiency")  # noqa: B009
            terms["fuel"] += fuel_kwh @ site.series["fuels", fuel, "price_per_kwh"]
            emissions_kg += fuel_kwh.sum() * case.fuels[fuel].co2_kg_per_kwh
    if case.tariff:
        exchange_kw = books.kw("grid", "electricity").sum(axis=0)
        terms |= grid_bill(site, case.tariff, exchange_kw)
        emissions_kg += np.maximum(exchange_kw, 0) * books.hours @ site.series["tariff", "co2_kg_per_kwh"]
    terms["carbon_tax"] = case.carbon_tax_per_kg * emissions_kg
    terms["curtailment"] = _curtailment_cost(books)
    terms |= finance_terms(books, dict(terms))
    return terms, float(emissions_kg)


def _present_worth(rate: float, years: float) -> float:
    """Of one unit paid each year."""
    return years if rate == 0 else float(-np.expm1(-years * np.log1p(rate)) / rate)


def _curtailment_cost(books: Books) -> float:
    """Among a node's loads of one carrier, the cheapest is shed first."""
    left = {carrier: books.kw("curtailment", carrier) for carrier in books.site.demand.kw}
    cost = 0.0
    for load in sorted(books.site.demand.curtailable, key=lambda load: load.price_per_kwh):
        shed_kw = np.minimum(left[load.carrier][load.node], load.kw)
        left[load.carrier][load.node] -= shed_kw
        cost += load.price_per_kwh * float(shed_kw @ books.hours)
    return cost

"""The ledger and its measures against sums done by hand."""

import numpy as np
import pytest
from pytest import approx

from dercam_mn._case.finance import Finance, TechnologyFinance
from dercam_mn._finance.assets import Asset
from dercam_mn._finance.ledger import Ledger
from dercam_mn._finance.measures import internal_rate, payback


def test_the_life_cycle_cost_of_reopts_store():
    """REopt's test suite expects this of the store's yearly bill under SCE's GS-2."""
    finance = Finance(years=20, tax_rate=0.4, escalation={"electricity": 0.026})
    ledger = Ledger(finance, 0.081, [], {"grid_energy": 1_551_881.91})
    # REopt rounds the present-worth factor to five decimals, which adds 1.5 to the cost.
    after_tax = 0.6 * 1_551_881.91
    assert round(round(ledger.life_cycle_cost / after_tax, 5) * after_tax) == 11_257_165


@pytest.mark.parametrize(
    ("salvage", "worth"), [("annuity", 1000 * 1.1 / 2.1), ("straight_line", 500), ("none", 0)]
)
def test_replacement_and_salvage(salvage, worth):
    ledger = Ledger(Finance(years=5, salvage=salvage), 0.1, [Asset("battery", 1000, 2)], {"fixed_om": 10})
    assert ledger.net == approx([-1000, -10, -1010, -10, -1010, -10 + worth])


def test_nothing_is_bought_again_in_the_last_year():
    assert Ledger(Finance(years=4), 0.1, [Asset("battery", 1000, 2)], {}).net == approx(
        [-1000, 0, -1000, 0, 0]
    )


def test_incentives_depreciation_and_tax():
    terms = TechnologyFinance(
        investment_credit=0.3, credit_basis_reduction=0.5, depreciation="macrs_5", bonus_depreciation=0.5
    )
    finance = Finance(years=3, tax_rate=0.25, salvage="straight_line", escalation={"om": 0.1})
    ledger = Ledger(finance, 0.05, [Asset("pv", 1100, 6, 100, terms)], {"fixed_om": 100, "total": 999})
    # The credit is 30 % of 1,000, and the basis 1,000 − 150. The sale for 550 is taxed, and the rest written off.
    assert ledger.incentives == approx([400, 0, 0, 0])
    assert ledger.depreciation == approx([0, 425 + 85, 136, 204])
    assert ledger.income_tax == approx([0, 0.25 * 620, 0.25 * 257, 0.25 * (204 + 133.1 - 550)])
    assert ledger.net == approx([-700, 45, -56.75, 550 - 133.1 - 53.225])


@pytest.mark.parametrize("schedule", ["macrs_5", "macrs_7", "macrs_15"])
def test_macrs_is_declining_balance_that_switches_to_a_straight_line(schedule):
    years = int(schedule.split("_")[1])
    rate, left, expected = (1.5 if years == 15 else 2) / years, 1.0, []
    for year in range(years + 1):
        share = rate / 2 if year == 0 else min(max(rate, 1 / (years + 0.5 - year)), 1)
        expected.append(left * share)
        left -= expected[-1]
    assert TechnologyFinance(depreciation=schedule).written_off(30, 25)[1 : years + 2] == approx(
        expected, abs=1e-4
    )


def test_rate_of_return_and_payback():
    assert internal_rate(np.array([-100.0, 60, 60]))[0] == approx((60 + np.sqrt(27_600)) / 200 - 1)
    assert internal_rate(np.array([-100.0, 90, 0]))[0] == approx(-0.1)
    assert payback(np.array([-100.0, 60, 60]))[0] == approx(1 + 40 / 60)


def test_payback_counts_a_replacement():
    assert payback(np.array([-100.0, 60, 60, -40, 80]))[0] == approx(3.25)


@pytest.mark.parametrize(
    ("measure", "flows", "reason"),
    [
        (internal_rate, [0, 0], "same cash flows"),
        (internal_rate, [0, 5, 5], "no outlay"),
        (internal_rate, [-5, -1], "saves nothing"),
        (internal_rate, [-100, 230, -132], "10.0 % and 20.0 %"),
        (internal_rate, [-100, 150, -100], "no discount rate"),
        (internal_rate, [100, -120], "loan"),
        (payback, [-100, 10, 10], "within the 2 years"),
        (payback, [-100, 110, -50], "ahead in year 1"),
    ],
)
def test_what_does_not_exist_has_a_reason(measure, flows, reason):
    value, why = measure(np.array(flows, dtype=float))
    assert value is None and reason in why


@pytest.mark.parametrize(("life", "a_year"), [(0.25, 4), (1e-3, 1e3), (1e12, 0)])
def test_a_lifetime_of_any_length(life, a_year):
    ledger = Ledger(Finance(years=3), 0, [Asset("cell", 1, life)], {})
    assert -ledger.replacement[1] == pytest.approx(a_year)
    assert ledger.life_cycle_cost == pytest.approx(3 / life)

"""The reduction of a year to 12 × 3 × 24 steps, against pandas on the same data."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.support import kw, solve, total


@pytest.fixture(scope="module", params=[2023, 2024])
def year(request, tmp_path_factory):
    hours = pd.date_range(f"{request.param}-01-01", f"{request.param}-12-31 23:00", freq="h", name="time")
    values = np.random.default_rng(0).uniform(10, 100, (len(hours), 3)).round(3)
    data = pd.DataFrame(values, hours, ["a_kw", "b_kw", "heat_kw"])
    path = tmp_path_factory.mktemp("year") / "loads.csv"
    data.to_csv(path)

    def series(column, **keys):
        return {"file": str(path), "column": column, **keys}

    peak = {"name": "peak", "days": "weekdays", "hours": "16-21", "import_price_per_kwh": 0.3}
    case = {
        "time": {"method": "typical_days"},
        "loads": [
            {"node": "a", "kw": series("a_kw")},
            {"node": "b", "kw": series("b_kw", scale=2)},
            {"node": "a", "carrier": "heat", "kw": series("heat_kw"), "curtailment_price_per_kwh": 0},
        ],
        "tariff": {"import_price_per_kwh": 0.1, "demand_charge_per_kw": 10, "periods": [peak]},
    }
    return data.assign(total_kw=data.a_kw + 2 * data.b_kw), solve(case)


def test_each_month_has_its_peak_day_and_the_means_of_its_other_days(year):
    data, result = year
    days, weights = [], []
    for _, month in data.groupby(data.index.month):
        on_peak_day = month.index.day == month.total_kw.idxmax().day
        on_weekday = month.index.dayofweek < 5
        for rows in (month[on_peak_day], month[~on_peak_day & on_weekday], month[~on_peak_day & ~on_weekday]):
            days.append(rows.groupby(rows.index.hour).mean())
            weights += [len(rows) / 24] * 24
    wanted = pd.concat(days)
    assert len(result.steps) == 12 * 3 * 24
    assert result.steps.days.tolist() == weights
    assert -kw(result, "load") == approx(wanted.total_kw.to_numpy())
    assert -kw(result, "load", "heat") == approx(wanted.heat_kw.to_numpy())


def test_the_bill_of_the_typical_days_is_that_of_the_whole_year(year):
    data, result = year
    hours = data.index
    in_peak = (hours.dayofweek < 5) & (hours.hour >= 16) & (hours.hour < 21)
    energy = data.total_kw @ np.where(in_peak, 0.3, 0.1)
    assert total(result) == approx(energy + 10 * data.total_kw.groupby(hours.month).max().sum())

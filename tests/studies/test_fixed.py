"""A design.csv that someone has edited, given to --fix."""

import numpy as np
import pandas as pd
import pytest

import dercam_mn
from tests.support import periods, solve, total

CASE = {
    "time": periods([24]),
    "loads": [{"node": "a", "kw": 10}],
    "tariff": {"import_price_per_kwh": 0.2},
    "technologies": {
        "pv": {"type": "pv", "output_per_kw": 0.5, "cost_per_kw": 100, "fixed_cost": 50, "lifetime_years": 10}
    },
}


def with_sizes(*capacities):
    design = solve(CASE)
    design.tables["design"] = pd.DataFrame(
        {"node": "a", "technology": "pv", "capacity": capacities, "unit": "kW"}
    )
    return design


def test_a_size_of_zero_is_not_built():
    assert total(solve(CASE, fix=with_sizes(0.0))) == pytest.approx(10 * 0.2 * 8760)


@pytest.mark.parametrize(
    ("capacities", "words"), [([np.nan], "no usable"), ([-1], "no usable"), ([1, 2], "twice")]
)
def test_a_size_that_cannot_be_meant_is_named(capacities, words):
    with pytest.raises(dercam_mn.InputError, match=f"design.csv, 'pv' at node 'a' .*{words}"):
        solve(CASE, fix=with_sizes(*capacities))

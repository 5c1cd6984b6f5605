import warnings
from typing import get_args

import numpy as np
import pandas as pd
import pytest

from dercam_mn._case.series import Building, ProfileSeries
from dercam_mn._errors import InputError
from dercam_mn._readers.profiles import profile_kw
from dercam_mn._timeline.year import read_year

HOURS = pd.date_range("2023-07-01", "2024-06-30 23:00", freq="h")
AIR_C = 10 - 35 * np.cos(2 * np.pi * (HOURS.dayofyear.to_numpy() - 15) / 365)


def load(profile, building, air_c=AIR_C, **keys):
    spec = ProfileSeries(profile=profile, building=building, yearly_kwh=5000, weather="given", **keys)
    return pd.Series(profile_kw(spec, HOURS, air_c), HOURS)


@pytest.mark.parametrize("building", get_args(Building))
def test_each_building_uses_its_yearly_total_and_heats_in_winter(building):
    electricity, heat = load("electricity", building), load("space_heat", building)
    assert (electricity.sum(skipna=False), heat.sum(skipna=False)) == pytest.approx((5000, 5000))
    assert heat["2024-01"].sum() > 20 * heat["2023-07"].sum()


def test_an_office_rests_at_night_and_on_sundays():
    office = load("electricity", "office")
    assert office["2024-03-05 11:00"] > 5 * max(office["2024-03-05 02:00"], office["2024-03-03 11:00"])


def test_hot_water_has_no_season():
    water = load("hot_water", "apartments")
    assert water["2024-01"].sum() == pytest.approx(water["2023-07"].sum(), rel=0.02)


def test_cooling_follows_the_heat():
    cooling = load("cooling", "office", constant_share=0.25)
    assert cooling[AIR_C <= 18].to_numpy() == pytest.approx(1250 / 8784)
    assert cooling.sum() == pytest.approx(5000)
    with pytest.raises(InputError, match="cooling_above_c"):
        load("cooling", "office", np.zeros(8784))


def test_a_profile_leaves_the_warning_filters_alone(tmp_path):
    before = list(warnings.filters)
    year = read_year({(): (ProfileSeries(profile="electricity", yearly_kwh=7), "load")}, tmp_path, 2031)
    assert year.values[()].sum() == pytest.approx(7)
    assert warnings.filters == before

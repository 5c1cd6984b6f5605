import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import TypeAdapter, ValidationError

from dercam_mn._case.series import Series
from dercam_mn._errors import InputError
from dercam_mn._timeline.alignment import OwnYear, on_calendar
from dercam_mn._timeline.gaps import days_in_year_from
from dercam_mn._timeline.step_values import read_step_values
from dercam_mn._timeline.year import read_year

series = TypeAdapter(Series).validate_python


def stamps(start, months=12, step="h", zone=None):
    end = pd.Timestamp(start) + pd.DateOffset(months=months)
    return pd.date_range(start, end, freq=step, tz=zone, inclusive="left")


def noise(times):
    return pd.Series(np.random.default_rng(0).uniform(50, 100, len(times)), times, name="kw")


def weekly(times):
    return pd.Series(100.0 * times.dayofweek + times.hour, times, name="kw")


@pytest.fixture
def year_of(tmp_path):
    def year_of(*data, year=None, quantity="load", **keys):
        for n, values in enumerate(data):
            values.to_csv(tmp_path / f"{n}.csv", index=isinstance(values.index, pd.DatetimeIndex))
        requests = {(n,): (series({"file": f"{n}.csv", **keys}), quantity) for n in range(len(data))}
        return read_year(requests, tmp_path, year)

    return year_of


def said(year):
    return " ".join(note.text for note in year.notes)


@pytest.mark.parametrize("start", ["2017-01-01", "2020-01-01", "2021-07-01", "2023-07-01"])
def test_twelve_months_of_hours_come_back_exactly(year_of, start):
    load = noise(stamps(start)) - 60
    year = year_of(load)
    assert year.hours.equals(load.index)
    assert (year.values[0,] == load.to_numpy()).all()
    assert not year.notes


def test_quarter_hours_of_energy_become_hourly_power(year_of):
    kwh = noise(stamps("2019-01-01", step="15min")).rename("kWh")
    assert year_of(kwh, scale=2).values[0,] == pytest.approx(2 * kwh.resample("h").sum().to_numpy())


@pytest.mark.parametrize("zone", ["America/Los_Angeles", "Europe/Berlin", "Australia/Sydney"])
@pytest.mark.parametrize("with_offsets", [True, False])
def test_clock_changes_keep_the_energy_and_the_local_clock(year_of, zone, with_offsets):
    load = weekly(stamps("2021-01-01", step="30min", zone=zone))
    year = year_of(load if with_offsets else load.tz_localize(None))
    assert year.values[0,].sum() == pytest.approx(load.sum() / 2)
    assert (year.values[0,] != weekly(year.hours)).sum() <= 1
    assert "clock skips" in said(year) and "clock repeats" in said(year)


def test_clock_changes_with_stamps_at_the_end(year_of):
    load = noise(stamps("2021-01-01", step="30min", zone="Europe/Berlin"))
    year = year_of(load.shift(freq="30min").tz_localize(None))
    assert year.values[0,].sum() == pytest.approx(load.sum() / 2)
    assert year.values[0,][4000] == pytest.approx(load[str(year.hours[4000])[:13]].mean())


def test_days_of_46_and_50_half_hours(tmp_path):
    load = noise(stamps("2021-01-01", step="30min", zone="Europe/London"))
    lines = [f"{day},{','.join(map(str, kw))}" for day, kw in load.groupby(load.index.date)]
    (tmp_path / "a.csv").write_text("\n".join(["Date," + ",".join(f"kW_{n + 1}" for n in range(50)), *lines]))
    kw = read_year({(): (series({"file": "a.csv"}), "load")}, tmp_path, None).values[()]
    by_clock = load.tz_localize(None).resample("h").mean()
    assert kw.sum() == pytest.approx(load.sum() / 2)
    assert (~np.isclose(kw, by_clock)).sum() == 1


def test_utc_stamps_go_onto_the_site_clock(year_of):
    load = weekly(stamps("2021-01-01", zone="America/New_York")).tz_convert("UTC")
    for data, keys in ((load, {}), (load.tz_localize(None), {"stamps_time_zone": "UTC"})):
        year = year_of(data, time_zone="America/New_York", **keys)
        assert (year.values[0,] != weekly(year.hours)).sum() == 1
    assert any(note.warning and "time_zone" in note.text for note in year_of(load).notes)


def test_a_year_of_utc_keeps_its_energy_on_another_clock(year_of):
    load = noise(stamps("2021-01-01", zone="UTC"))
    assert year_of(load, time_zone="America/Los_Angeles").values[0,].sum() == pytest.approx(load.sum())


def test_another_year_is_aligned_by_weekday(year_of):
    other = weekly(stamps("2018-07-01"))
    year = year_of(noise(stamps("2021-01-01")), other)
    assert year.values[1,].sum() == other.sum()
    assert (year.values[1,] != weekly(year.hours)).sum() <= 24
    assert "aligned by weekday" in said(year)


@settings(max_examples=200)
@given(st.integers(10_000, 22_000), st.integers(10_000, 22_000))
def test_alignment_keeps_weekdays_seasons_and_energy(own_first, first):
    own_days = own_first + np.arange(days_in_year_from(own_first))
    own = OwnYear(own_first, np.repeat(own_days[:, None], 24, axis=1), True, None, [])
    taken = on_calendar(own, first, "load")[0][::24]
    moved = first + np.arange(len(taken)) - taken
    assert len(set(taken)) == min(len(taken), len(own_days))
    assert (moved % 7 != 0).sum() <= 2
    assert np.abs((moved + 182) % 365.2425 - 182).max() < 14


def test_a_year_from_mid_month_is_wrapped_into_whole_months(year_of):
    load = noise(stamps("2021-03-17"))
    year = year_of(load)
    assert year.hours[0] == pd.Timestamp("2021-04-01")
    assert year.values[0,].sum() == pytest.approx(load.sum())
    assert year.values[0,][0] == load["2021-04-01 00:00"]


def test_of_several_years_the_latest_sound_one_or_the_stated_one_is_used(year_of):
    load = noise(stamps("2018-01-01", months=36))
    load["2020-02-01":"2020-02-20"] = np.nan
    assert (year_of(load).values[0,] == load["2019"]).all()
    assert (year_of(load, year=2018).values[0,] == load["2018"]).all()


@pytest.mark.parametrize(("count", "hours"), [(8760, 8760), (8784, 8784), (35040, 8760)])
def test_a_bare_column_is_a_year_in_kw(year_of, count, hours):
    year = year_of(pd.Series(np.arange(count) % 7.0, name="load"))
    assert year.values[0,] == pytest.approx((np.arange(count) % 7).reshape(hours, -1).mean(axis=1))
    assert (year.hours[0].dayofyear, len(year.hours)) == (1, hours)
    assert any(note.warning for note in year.notes) == (count == 35040)


def test_a_bare_column_keeps_its_dates_in_a_leap_year(year_of):
    year = year_of(noise(stamps("2020-01-01")), pd.Series(stamps("2019-01-01").month, name="kw"))
    assert (year.values[1,] == year.hours.month).all()


def test_short_gaps_are_filled_and_reported(year_of):
    load = weekly(stamps("2021-01-01"))
    year = year_of(load.drop(load.index[[*range(101, 103), *range(2000, 2020), 8759]]))
    assert year.values[0,][:-1] == pytest.approx(load.to_numpy()[:-1])
    assert "3 gaps of 23 hours" in said(year)


@pytest.mark.parametrize(
    ("kept", "message", "keys"),
    [
        (
            lambda t: t.month != 5,
            "gap of 744 hours from 2021-05-01.*max_gap_hours: 744",
            {"max_gap_hours": 744},
        ),
        (lambda t: t.month < 9, "part of a year: 243 days.*part_year", {"part_year": "repeat"}),
    ],
)
def test_long_gaps_and_part_years_name_their_key(year_of, kept, message, keys):
    load = weekly(stamps("2021-01-01"))
    with pytest.raises(InputError, match=message):
        year_of(load[kept(load.index)])
    year = year_of(load[kept(load.index)], **keys)
    assert (year.values[0,] == load).all()
    assert any(note.warning for note in year.notes)


def test_a_file_that_leaves_out_the_nights_is_not_filled_unasked(year_of):
    times = stamps("2021-01-01")
    sun = pd.Series(1.0, times[(times.hour >= 6) & (times.hour < 18)], name="pv")
    with pytest.raises(InputError, match="gaps: zero"):
        year_of(sun, quantity="value")
    assert year_of(sun, quantity="value", gaps="zero").values[0,].sum() == 12 * 365


def test_monthly_prices_hold_for_their_month_but_monthly_loads_are_refused(year_of):
    prices = pd.Series(np.arange(12.0) % 5, stamps("2021-01-01", step="MS"), name="kw")
    year = year_of(prices, quantity="value")
    assert (year.values[0,] == (year.hours.month - 1) % 5).all()
    with pytest.raises(InputError, match="standard profile"):
        year_of(prices)


def test_a_price_per_mwh_is_not_taken_in_silence(year_of):
    year = year_of(noise(stamps("2021-01-01")).rename("Price (EUR/MWh)"), quantity="value")
    assert [note.warning for note in year.notes] == [True]


def test_objects_from_python(tmp_path):
    load = noise(stamps("2021-01-01"))
    given = [load, load.to_frame(), load.to_numpy(), {"data": load.rename(None) * 1000, "unit": "Wh"}]
    year = read_year({(n,): (series(data), "load") for n, data in enumerate(given)}, tmp_path, None)
    assert year.hours.equals(load.index)
    assert np.allclose(list(year.values.values()), load)
    with pytest.raises(ValidationError, match="one column"):
        series(pd.DataFrame({"a": [1], "b": [2]}))


def test_all_faults_come_at_once_with_their_keys(tmp_path):
    requests = {
        ("a",): (series({"file": "no.csv"}), "load"),
        ("b",): (series({"weather": "pvlib:x", "output": "pv"}), "value"),
    }
    with pytest.raises(InputError) as error:
        read_year(requests, tmp_path, None)
    assert [problem.key for problem in error.value.problems] == [("a",), ("b",)]


def test_no_series_give_a_common_year(tmp_path):
    assert len(read_year({}, tmp_path, None).hours) == 8760


@pytest.mark.parametrize(
    "text",
    [
        "10\n20\n30\n",
        "step,load\n1,10\n2,20\n3,30\n",
        "period,time,kWh\npeak,00:00,10\npeak,01:00,20\nnight,02:00,60\n",
        "time,kw\n01/02/2024 00:00,10\n01/02/2024 01:00,20\n01/02/2024 02:00,30\n",
        "time,kw\n2024-02-01 02:00,30\n2024-02-01 01:00,20\n2024-02-01 00:00,10\n",
        "time,kw\n" + "".join(f"2024-02-01 0{hour}:00,{kw}\n" for hour, kw in enumerate([10, 20, 25, 35])),
    ],
)
def test_given_steps(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    kw, _ = read_step_values(series({"file": "a.csv"}), "load", tmp_path, np.array([1.0, 1, 2]))
    assert kw == pytest.approx([10, 20, 30])
    with pytest.raises(InputError, match=r"values for 5 steps|date_order"):
        read_step_values(series({"file": "a.csv"}), "load", tmp_path, np.ones(5))

"""One clear-sky year at a known place, written in each format's own convention of time."""

import contextlib

import numpy as np
import pandas as pd
import pvlib
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from dercam_mn._case.series import DataSeries, WeatherSeries
from dercam_mn._errors import InputError
from dercam_mn._readers.weather import describe_weather, is_weather_file, read_weather, turbine_output
from dercam_mn._readers.weather.outputs import weather_output
from dercam_mn._timeline.year import read_year

SITE = pvlib.location.Location(40, -105, "Etc/GMT+7", 1600)
HALF_PAST = pd.date_range("2019-01-01 00:30", periods=8760, freq="h", tz=SITE.tz)
SKY = SITE.get_clearsky(HALF_PAST, model="simplified_solis").round()
LOCAL = list(zip(HALF_PAST, SKY.ghi, SKY.dni, np.minimum(SKY.dhi, SKY.ghi), strict=True))
IN_UTC = [(time.tz_convert("UTC"), *light) for time, *light in LOCAL[-7:] + LOCAL[:-7]]
PVGIS = "Latitude (decimal degrees):\t40.000\nLongitude (decimal degrees):\t-105.000\nElevation (m):\t1600\n"


def epw(rows, zone=-7):
    head = f"LOCATION,Here,CO,USA,x,1,40,-105,{zone},1600\nDESIGN CONDITIONS,0\n"
    head += "DATA PERIODS,1,1,Data,Sunday,1/1,12/31\n"
    line = "2019,{0.month},{0.day},{1},60,?,20,5,50,84000,0,0,0,{2},{3},{4},0,0,0,0,0,5" + ",0" * 13
    return head + "\n".join(line.format(t, t.hour + 1, *light) for t, *light in rows)


def tmy3(rows):
    head = '1,"HERE",CO,-7.0,40,-105,1600\nDate (MM/DD/YYYY),Time (HH:MM),'
    head += "GHI (W/m^2),DNI (W/m^2),DHI (W/m^2),Dry-bulb (C),Wspd (m/s)\n"
    # A typical year takes February from a leap year without its last day.
    return head + "\n".join(f"{t:%m/%d}/1996,{t.hour + 1:02}:00,{g},{b},{d},20,5" for t, g, b, d in rows)


def nsrdb(rows, zone):
    head = f"Source,Latitude,Longitude,Time Zone,Elevation,Local Time Zone\nNSRDB,40,-105,{zone},1600,-7\n"
    head += "Year,Month,Day,Hour,Minute,GHI,DNI,DHI,Temperature,Wind Speed\n"
    return head + "\n".join(f"2019,{t.month},{t.day},{t.hour},30,{g},{b},{d},20,5" for t, g, b, d in rows)


def pvgis_typical(rows):
    head = (
        PVGIS + "Irradiance Time Offset (h): 0.5\nmonth,year\n1,2019\ntime(UTC),T2m,G(h),Gb(n),Gd(h),WS10m\n"
    )
    return head + "\n".join(f"2019{t:%m%d:%H}00,20,{g},{b},{d},5" for t, g, b, d in rows) + "\n\nT2m: air\n"


def pvgis_hourly(rows, slope=0):
    head = PVGIS + f"Radiation database:\tX\n\nSlope: {slope} deg. \nAzimuth: 0 deg. \n"
    head += "time,Gb(i),Gd(i),Gr(i),H_sun,T2m,WS10m,Int\n"
    return head + "\n".join(f"2019{t:%m%d:%H}30,{g - d},{d},0,0,20,5,0.0" for t, g, _, d in rows)


FORMATS = {
    "EPW": epw,
    "TMY3": tmy3,
    "NSRDB": lambda rows: nsrdb(rows, -7),
    "NSRDB saved with semicolons": lambda rows: nsrdb(rows, -7).replace(",", ";").replace(".", ","),
    "NSRDB in UTC": lambda rows: nsrdb(rows, 0),
    "PVGIS typical in UTC": pvgis_typical,
    "PVGIS hourly in UTC": pvgis_hourly,
    "EPW in UTC under a local zone": epw,
}


def outputs(folder, *specs):
    requests = {(n,): (WeatherSeries(**{"weather": "a.csv"} | spec), "value") for n, spec in enumerate(specs)}
    year = read_year(requests, folder, 2019)
    return [values.reshape(365, 24) for values in year.values.values()]


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_puts_the_sun_at_the_same_hour(tmp_path, name):
    (tmp_path / "a.csv").write_text(FORMATS[name](IN_UTC if "UTC" in name else LOCAL))
    assert is_weather_file(tmp_path / "a.csv")
    wall = {"output": "irradiance_w_per_m2", "tilt_deg": 90}
    flat, east, west = outputs(
        tmp_path, {"output": "irradiance_w_per_m2"}, wall | {"azimuth_deg": 90}, wall | {"azimuth_deg": 270}
    )
    assert flat.ravel() == pytest.approx(SKY.ghi.to_numpy())
    # The site is on its zone's meridian, so under a clear sky the two walls mirror each other about noon.
    assert east.sum() == pytest.approx(west.sum(), rel=0.01)
    assert east[:, :12].sum() > 4 * east[:, 12:].sum()


def test_pv_follows_a_load_onto_summer_time(tmp_path):
    (tmp_path / "a.csv").write_text(epw(LOCAL))
    load = pd.Series(
        1.0, pd.date_range("2019", periods=8760, freq="h", tz="America/Denver").tz_localize(None)
    )
    sun = WeatherSeries(weather="a.csv", output="irradiance_w_per_m2")
    year = read_year({(0,): (DataSeries.model_validate(load), "load"), (1,): (sun, "value")}, tmp_path, None)
    moved, standard = year.values[1,].reshape(365, 24), SKY.ghi.to_numpy().reshape(365, 24)
    assert (moved[10] == standard[10]).all()
    assert (moved[180, 1:] == standard[180, :-1]).all()


def test_pv_matches_the_public_series(shared):
    folder = shared / "data/weather"
    (pv,) = outputs(folder, {"weather": "san_francisco_tmy3.epw", "output": "pv", "tilt_deg": 20})
    assert pv.sum() == pytest.approx(1527, rel=0.005)
    assert pv.ravel() == pytest.approx(pd.read_csv(folder / "san_francisco_pv.csv").pv_kw_per_kwdc, abs=0.035)


def test_a_collector_and_a_turbine_by_hand(tmp_path):
    (tmp_path / "a.csv").write_text(epw([(time, 500, 0, 500) for time in HALF_PAST[11:13]]))
    weather = read_weather("a.csv", tmp_path)
    heat = weather_output(weather, WeatherSeries(weather="", output="solar_thermal", tilt_deg=0))
    assert heat == pytest.approx((0.78 * 0.9 * 500 - 4 * 30 - 0.015 * 30**2) / 700)
    wind = weather_output(
        weather, WeatherSeries(weather="", output="wind", hub_height_m=40, shear_exponent=0.5)
    )
    assert wind == pytest.approx((10**3 - 3**3) / (12**3 - 3**3))


def test_power_curves():
    speeds = np.array([2, 3, 12, 25, 26.0])
    assert turbine_output(speeds).tolist() == [0, 0, 1, 1, 0]
    assert turbine_output(speeds, power_curve=[(2, 0), (4, 50), (12, 100), (25, 80)]).tolist() == [
        0,
        0.25,
        1,
        0.8,
        0,
    ]


def test_codes_for_missing_values_are_no_weather(tmp_path):
    (tmp_path / "a.csv").write_text(epw(LOCAL).replace("2019,6,1,12,60,?,20,", "2019,6,1,12,60,?,99.9,"))
    assert (outputs(tmp_path, {"output": "air_temperature_c"})[0] == 20).all()


def test_what_a_file_cannot_give_is_refused(tmp_path):
    for text, message in (
        (pvgis_hourly(IN_UTC[:48], slope=35), "only at tilt 35° and azimuth 180°"),
        (epw(LOCAL[:48]), "part of a year"),
        (epw(LOCAL[:2000]).replace("-105", "105", 1).replace(",-7,", ",-3,", 1), "off the sun"),
        ("time,kw\n", "does not begin like"),
    ):
        (tmp_path / "a.csv").write_text(text)
        with pytest.raises(InputError, match=message):
            outputs(tmp_path, {"output": "pv", "tilt_deg": 20})
    with pytest.raises(ValidationError, match="hub_height_m has no effect"):
        WeatherSeries(weather="a.csv", output="pv", hub_height_m=30)


def test_a_file_that_pvlib_ships_is_described(tmp_path):
    frame, _ = pvlib.iotools.read_tmy3(f"{pvlib.__path__[0]}/data/723170TYA.CSV")
    found = describe_weather("pvlib:723170TYA.CSV", tmp_path)
    assert found["irradiation_kwh_per_m2"] == pytest.approx(frame.ghi.sum() / 1000)
    assert (found["latitude"], found["utc_offset_hours"], found["days"]) == (36.1, -5, 365)


@settings(max_examples=80)
@given(
    st.sampled_from(sorted(FORMATS)), st.floats(0, 1), st.integers(0, 30), st.text(',;"\n-.:09x', max_size=4)
)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path_factory, name, place, length, debris):
    text, folder = FORMATS[name](LOCAL[10:14]), tmp_path_factory.getbasetemp()
    at = int(place * len(text))
    (folder / "damaged.csv").write_text(text[:at] + debris + text[at + length :])
    with contextlib.suppress(InputError):
        assert describe_weather("damaged.csv", folder)["days"] > 0

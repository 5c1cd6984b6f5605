"""Series that follow from others: outputs from sun and wind, COPs from temperatures, and indexed prices."""

import numpy as np

from dercam_mn._arrays import Floats
from dercam_mn._case.case import Case
from dercam_mn._case.technologies import HeatPump, Pv, Wind
from dercam_mn._errors import KeyPath

_ZERO_C_IN_K = 273.15


def plant_series(case: Case, series: dict[KeyPath, Floats]) -> dict[KeyPath, Floats]:
    """These are not linear in the weather, so they are found before the year is reduced, unless typed by step."""
    found: dict[KeyPath, Floats] = {}
    for name, spec in case.technologies.items():
        key = ("technologies", name)
        if isinstance(spec, Pv) and spec.rated_kw_per_m2 and spec.output_per_kw is None:
            per_sun = (spec.efficiency or spec.rated_kw_per_m2) / spec.rated_kw_per_m2
            found[*key, "output_per_kw"] = np.clip(per_sun * series[*key, "irradiance_kw_per_m2"], 0, 1)
        elif isinstance(spec, Wind) and spec.output_per_kw is None:
            found[*key, "output_per_kw"] = _turbine_output(spec, series[*key, "wind_speed_m_per_s"])
        elif isinstance(spec, HeatPump) and spec.cop is None:
            source_c, supply_c = series[*key, "source_c"], series[*key, "supply_c"]
            if len(source_c) != len(supply_c):
                continue
            carnot = (supply_c + _ZERO_C_IN_K) / np.maximum(supply_c - source_c, 1e-6)
            found[*key, "electricity_per_kwh"] = 1 / np.clip(spec.carnot_share * carnot, 1, spec.max_cop)
    return found


def _turbine_output(spec: Wind, speed: Floats) -> Floats:
    """(A.17)-(A.19) of Wouters et al. with the quadratic curve, and (42) of Sidnell et al. with the proportional."""
    cut_in, rated = spec.cut_in_m_per_s, spec.rated_m_per_s
    if spec.curve == "proportional":
        share = speed / rated
    else:
        power = 2 if spec.curve == "quadratic" else 3
        share = (speed**power - cut_in**power) / (rated**power - cut_in**power)
    return np.where((speed >= cut_in) & (speed < spec.cut_out_m_per_s), np.minimum(share, 1), 0)


def indexed_prices(series: dict[KeyPath, Floats], hours: Floats) -> dict[KeyPath, Floats]:
    """price · index / the index's mean over the year: (43)-(44) of Sidnell et al."""
    found: dict[KeyPath, Floats] = {}
    for way in ("import", "export"):
        if (index := series.get(("metering", f"{way}_price_index"))) is not None:
            factor = index / np.average(index, weights=hours)
            found |= {key: factor * each for key, each in series.items() if key[-1] == f"{way}_price_per_kwh"}
    return found

"""Hold the bill calculator against NREL's PySAM (Utilityrate5).

    python validation/bills.py [RECORD.json ...]

It bills made-up records, one for each kind of charge, and any records that are named.
"""

import contextlib
import io
import json
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from PySAM import Utilityrate5
from PySAM.UtilityRateTools import URDBv8_to_ElectricityRates

from dercam_mn._arrays import Floats
from dercam_mn._readers.series import Readings
from dercam_mn._studies.billing import bill_readings, tariff_of_record

Record = dict[str, Any]
# PySAM's year has 365 days and starts on a Monday.
FIRST_MINUTE = int(np.datetime64("2018-01-01T00:00").astype(np.int64))


def made_up_records() -> dict[str, Record]:
    def timed(kind: str, *periods: list[Record]) -> Record:
        return {
            f"{kind}ratestructure": list(periods),
            f"{kind}weekdayschedule": [[(len(periods) - 1) * (12 <= hour < 18) for hour in range(24)]] * 12,
            f"{kind}weekendschedule": [[0] * 24] * 12,
        }

    def two(first: float, limit: float, second: float, **unit: str) -> list[Record]:
        return [{"rate": first, "max": limit, **unit}, {"rate": second, **unit}]

    plain = timed("energy", [{"rate": 0.1, "sell": 0.03}])
    flat = plain | {"flatdemandstructure": [two(12, 400, 9)], "flatdemandmonths": [0] * 12}
    return {
        "time of use": timed(
            "energy", [{"rate": 0.1, "adj": 0.01, "sell": 0.02}], [{"rate": 0.3, "sell": 0.05}]
        ),
        "tiers within time of use": timed("energy", two(0.1, 100_000, 0.12), two(0.2, 100_000, 0.3)),
        "daily tiers": timed("energy", two(0.1, 4000, 0.15, unit="kWh daily")),
        "kWh per kW": flat | timed("energy", two(0.12, 250, 0.07, unit="kWh/kW")),
        "tiered demand": flat | timed("demand", two(1, 300, 2), two(5, 300, 8)),
        "look-back": flat | {"lookbackpercent": 0.9, "lookbackrange": 11},
        "monthly minimum": plain | {"mincharge": 20_000, "minchargeunits": "$/month"},
        "yearly minimum": plain | {"mincharge": 300_000, "minchargeunits": "$/year"},
        "net metering": timed("energy", two(0.1, 50_000, 0.15)) | {"dgrules": "Net Metering"},
    }


def loads_kw(minutes: int) -> tuple[Floats, Floats]:
    """A made-up office with a summer peak, and the PV on its roof."""
    hour = np.arange(0, 8760, minutes / 60)
    summer, day = np.sin(np.pi * hour / 8760) ** 2, np.maximum(np.sin(np.pi * (hour % 24 - 6) / 13), 0)
    noise = np.random.default_rng(0).uniform(0.85, 1.15, len(hour))
    return (150 + 250 * day * (hour // 24 % 7 < 5) * (1 + summer)) * noise, 350 * day**2


def for_pysam(record: Record, has_pv: bool) -> Record:
    """Its converter knows only the newest keys."""
    record = json.loads(json.dumps({key.lower(): value for key, value in record.items()}))
    if "fixedmonthlycharge" in record:
        record |= {"fixedchargefirstmeter": record["fixedmonthlycharge"], "fixedchargeunits": "$/month"}
    if "demandratchetpercentage" in record:
        record |= {"lookbackpercent": record["demandratchetpercentage"][0], "lookbackrange": 11}
    # Without export the rule does not matter, and only under net metering does PySAM bill whole months.
    if not has_pv:
        record["dgrules"] = "Net Metering"
    elif record.get("dgrules") != "Net Metering":
        record["dgrules"] = "Net Billing Instantaneous"
    return record


def pysam_total(record: Record, load_kw: Floats, pv_kw: Floats) -> float:
    model = Utilityrate5.new()
    with contextlib.redirect_stdout(io.StringIO()):
        rates = URDBv8_to_ElectricityRates(for_pysam(record, bool(pv_kw.any())))
    # The converter leaves a month's own peak out of its billing demand, so the ratchet alone would be billed.
    if shares := rates.get("ur_billing_demand_lookback_percentages"):
        rates["ur_billing_demand_lookback_percentages"] = [[share, 1] for share, _ in shares]
    # The year before is taken to be like this one, as the calculator takes it.
    month = (FIRST_MINUTE + np.arange(len(load_kw)) * 525_600 // len(load_kw)).astype("datetime64[m]")
    month = month.astype("datetime64[M]").astype(int) % 12
    peaks = [float((load_kw - pv_kw)[month == each].max()) for each in range(12)]
    model.ElectricityRates.assign(rates | {"rate_escalation": [0], "ur_yearzero_usage_peaks": peaks})
    model.Lifetime.assign({"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0})
    model.SystemOutput.assign({"gen": pv_kw.tolist(), "degradation": [0]})
    model.Load.assign({"load": load_kw.tolist()})
    model.execute()
    return float(model.Outputs.utility_bill_w_sys_year1)


def compare(path: Path) -> list[tuple[float, float]]:
    """Our total and PySAM's: hourly, at 15 minutes, and at 15 minutes with PV."""
    tariff, inputs = tariff_of_record(str(path))
    assert inputs.rate
    totals = []
    for minutes, pv_share in ((60, 0), (15, 0), (15, 1)):
        load_kw, pv_kw = loads_kw(minutes)
        starts, lengths = FIRST_MINUTE + minutes * np.arange(len(load_kw)), np.full(len(load_kw), minutes)
        net = Readings("", "", starts, lengths, load_kw - pv_share * pv_kw, True, "kW")
        theirs = pysam_total(inputs.rate.record, load_kw, pv_share * pv_kw)
        totals.append((bill_readings(tariff, inputs, net)["total"], theirs))
    return totals


def main(files: list[str]) -> None:
    print("| Record | Hourly bill | Less PySAM's | At 15 minutes | With PV |\n|---|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        paths = []
        for name, record in made_up_records().items():
            paths.append(Path(folder) / f"{name}.json")
            paths[-1].write_text(json.dumps(record))
        for path in [*paths, *map(Path, files)]:
            totals = compare(path)
            differences = " | ".join(f"{round(ours - theirs, 2) + 0:,.2f}" for ours, theirs in totals)
            print(f"| {path.stem} | {totals[0][0]:,.2f} | {differences} |")


if __name__ == "__main__":
    main(sys.argv[1:])

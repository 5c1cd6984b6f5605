"""Import, export and their bill: (1) and (36)-(38) of Mashayekh et al."""

import numpy as np

from dercam_mn._arrays import Floats, Ints
from dercam_mn._case.tariff import Tariff
from dercam_mn._model.model import Model, NodeFlow
from dercam_mn._site.prices import demand_windows, energy_price


def add_tariff(
    model: Model, tariff: Tariff, most_kw: Floats, devices: list[NodeFlow], net_load_kw: Floats
) -> Ints:
    """Returns import and export × steps. `most_kw` is what physics allows of each."""
    site = model.site
    caps = [[np.inf if cap is None else cap] for cap in (tariff.max_import_kw, tariff.max_export_kw)]
    most_kw = np.minimum(most_kw, caps)
    exchange = model.step_columns("exchange", 2, upper=most_kw, tie_break=model.tie_break() * [[1], [0]])
    imported, exported = exchange
    model.exclude(imported, exported)

    import_price, export_price = (
        energy_price(site, tariff, f"{way}_price_per_kwh") for way in ("import", "export")
    )
    model.charge_energy("grid_energy", import_price, imported)
    model.charge_energy("grid_export", -export_price, exported)
    model.emit(site.series["tariff", "co2_kg_per_kwh"], imported)
    _forbid_pass_through(model, exported, np.flatnonzero(export_price > import_price), devices, net_load_kw)
    _add_demand_charges(model, tariff, imported, most_kw[0])
    return exchange


def _forbid_pass_through(
    model: Model, exported: Ints, steps: Ints, devices: list[NodeFlow], net_load_kw: Floats
) -> None:
    """Where export pays more than import, the relaxation would buy to sell.

    With one direction at a time, export ≤ what devices give · (1 − load / the most that they can give). That
    holds at no output and at full output, and lies above the true limit in between.
    """
    if not steps.size:
        return
    givers = [flow for flow in devices if np.min(flow.factor) > 0]
    factors = [np.broadcast_to(flow.factor, flow.columns.shape)[:, steps] for flow in givers]
    most_kw = sum(
        (factor * model.upper(flow.columns[:, steps])).sum(axis=0)
        for flow, factor in zip(givers, factors, strict=True)
    )
    load_kw = net_load_kw[steps]
    share = np.clip(1 - load_kw / np.maximum(most_kw, 1e-9), 0, 1)
    rows = model.constrain("export from own plant", (1, exported[steps]), upper=np.maximum(-load_kw, 0))
    for flow, factor in zip(givers, factors, strict=True):
        model.put(rows, -share * factor, flow.columns[:, steps])


def _add_demand_charges(model: Model, tariff: Tariff, imported: Ints, most_kw: Floats) -> None:
    """peak ≥ import in every step of its window."""
    windows = demand_windows(model.timeline, tariff)
    if not windows:
        return
    charge = np.array([window.charge_per_kw for window in windows])
    peak = model.columns(
        "peak",
        charge.shape,
        upper=most_kw.max(),
        is_account=True,
        overdraft_cost=charge * model.scales.cost_weight,
        stride=model.scales.peak_kw,
    )
    window, step = np.nonzero([each.steps for each in windows])
    model.constrain("peak", (1, imported[step]), (-1, peak[window]), upper=0)
    model.costs["grid_demand"].add(charge, peak)

"""The marginal price of energy at each node, and what each binding limit costs."""

import copy
from collections.abc import Iterator

import numpy as np
import pandas as pd

from dercam_mn._arrays import Floats, Ints
from dercam_mn._feeder.network_model import LOADING_UNIT, VOLTAGE_UNIT_PU
from dercam_mn._model.model import Model
from dercam_mn._result.tables import by_step
from dercam_mn._solve.prices import Prices
from dercam_mn._solve.program import NetworkPorts

_PAIRS_AT_ONCE = 2_000
_LIMIT_COLUMNS = {
    "kind": object,
    "place": object,
    "binding_hours": float,
    "cost_per_year": float,
    "for_each": object,
}


def marginal_tables(model: Model, values: Floats, prices: Prices | None) -> dict[str, pd.DataFrame]:
    """Both are empty if the search was stopped before it had prices."""
    site, steps = model.site, len(model.timeline)
    by_carrier = _node_prices(model, values, prices) if prices else {}
    tables = [by_step(steps, "node", [], 6, price_per_kwh=np.zeros((0, steps))).assign(carrier="")]
    for carrier, price in by_carrier.items():
        nodes = np.flatnonzero(~np.isnan(price[:, 0]))
        names = [site.nodes[node] for node in nodes]
        tables.append(by_step(steps, "node", names, 6, price_per_kwh=price[nodes]).assign(carrier=carrier))
    limits = [*_network_limits(model, prices), *_pipe_limits(model, values, prices)] if prices else []
    binding = pd.DataFrame(limits, columns=list(_LIMIT_COLUMNS)).astype(_LIMIT_COLUMNS)
    binding = binding[binding.cost_per_year >= 0.005].sort_values(
        "cost_per_year", ascending=False, kind="stable"
    )
    marginal = pd.concat(tables[1:] or tables, ignore_index=True)
    return {
        "marginal_prices": marginal[["step", "node", "carrier", "price_per_kwh"]],
        "binding_limits": binding.reset_index(drop=True),
    }


def _node_prices(model: Model, values: Floats, prices: Prices) -> dict[str, Floats]:
    """By carrier, as nodes × steps; NaN at a node that has no balance of the carrier."""
    site, duals = model.site, prices.rows.dense(model.row_count)
    shape = (len(site.nodes), len(model.timeline))
    per_kw: dict[str, Floats] = {}
    for carrier, nodes, rows in _balances(model):
        price = per_kw.setdefault(carrier, np.full(shape, np.nan))
        price[nodes] = np.nan_to_num(price[nodes]) + duals[rows]
    if site.grid and model.network:
        per_kw["electricity"][: len(site.grid.nodes)] -= _network_slopes(model, model.network, values, prices)
    return {carrier: price / model.timeline.hours_a_year for carrier, price in per_kw.items()}


def _balances(model: Model) -> Iterator[tuple[str, Ints, Ints]]:
    """Each carrier, with the nodes whose loads enter a block of rows. A node's electricity may enter two."""
    site = model.site
    on_grid = np.arange(len(site.grid.nodes if site.grid else site.nodes))
    for name, rows in model.balance_rows().items():
        if name in ("electricity", "meters"):
            yield "electricity", on_grid if name == "electricity" else np.array(site.meters), rows
        else:
            yield (
                name,
                next(each.nodes for each in model.flows if (each.name, each.carrier) == ("unserved", name)),
                rows,
            )


def _own_network_prices(model: Model, prices: Prices) -> pd.Series:
    """By function and step. A study may have appended steps of its own, which are left out."""
    (function, step), amounts = prices.network.places, prices.network.amounts
    own = step < len(model.timeline)
    return pd.Series(amounts[own]).groupby([function[own], step[own]]).sum()


def _network_slopes(model: Model, ports: NetworkPorts, values: Floats, prices: Prices) -> Floats:
    """What a kW injected at each node adds to the objective, through the losses and the limits."""
    network = copy.copy(ports.model)
    # A hair inside, because a zbus limit lies on a kink, and the chord that binds is the inner one.
    network.fixed_power = (1 - 1e-6) * ports.model.power(ports.steps, values[ports.injections])
    network.active_buses, network.reactive_buses = network.grid.bus, network.grid.bus[:0]
    total = np.zeros((len(ports.steps), len(network.grid.bus)))
    point, worth = network.evaluate(ports.steps, np.zeros_like(total)), _own_network_prices(model, prices)
    for first in range(0, len(worth), _PAIRS_AT_ONCE):
        part = worth.iloc[first : first + _PAIRS_AT_ONCE]
        function, step = (part.index.get_level_values(level).to_numpy() for level in (0, 1))
        np.add.at(total, step, part.to_numpy()[:, None] * point.slopes(function, step)[0])
    return total.T


def _network_limits(model: Model, prices: Prices) -> list[tuple[str, str, float, float, str]]:
    if not (ports := model.network):
        return []
    by_limit: dict[tuple[str, str], Floats] = {}
    for function, own in _own_network_prices(model, prices).groupby(level=0):
        if function:
            limit = ports.model.limits[int(function) - 1]
            by_step = by_limit.setdefault((limit.kind, limit.place), np.zeros(len(model.timeline)))
            by_step[own.index.get_level_values(1)] += own.to_numpy()
    hours = model.timeline.hours_a_year
    return [
        (kind, place, hours[worth > 0].sum(), worth.sum() * 0.01 / unit, text)
        for (kind, place), worth in by_limit.items()
        for unit, text in [
            (LOADING_UNIT, "1 % of rating") if kind == "loading" else (VOLTAGE_UNIT_PU, "0.01 pu")
        ]
    ]


def _pipe_limits(model: Model, values: Floats, prices: Prices) -> list[tuple[str, str, float, float, str]]:
    site, reduced, rows = model.site, prices.columns.dense(model.column_count), []
    for index, sent in model.sent.items():
        if most_kw := site.pipes[index].max_kw:
            worth = (np.maximum(-reduced[sent], 0) * (model.upper(sent) >= most_kw)).sum(axis=0)
            hours = model.timeline.hours_a_year[worth > 0].sum()
            rows.append(
                ("pipe", site.pipe_names[index], hours, worth.sum() * 0.01 * most_kw, "1 % of rating")
            )
    return rows

"""The refined network model: tangents of the exact power flow."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from dercam_mn._arrays import Complexes, Floats, Ints
from dercam_mn._feeder.network_model import (
    LOADING_UNIT,
    VOLTAGE_UNIT_PU,
    Evaluation,
    Flow,
    Limit,
    NetworkModel,
)
from dercam_mn._feeder.power_flow import (
    gradients,
    magnitude_weights,
    slack_weights,
    solve_voltages,
    unit_conjugate,
)

# Where the power flow has no solution, all injections shrink by this factor until it has one.
_RETREAT = 0.8
_MOST_RETREATS = 80


class RefinedModel(NetworkModel):
    """Its functions are the losses, under-voltage and over-voltage by bus, and loading by branch end."""

    @cached_property
    def rated_ends(self) -> Ints:
        return np.flatnonzero(np.isfinite(self.grid.branches.end_rating))

    @cached_property
    def loading_of_voltage(self) -> sp.csr_matrix:
        branches = self.grid.branches
        return sp.diags(1 / branches.end_rating[self.rated_ends]) @ branches.end_current[self.rated_ends]

    @cached_property
    def exchange_weights(self) -> Complexes:
        return slack_weights(self.grid)

    @cached_property
    def limits(self) -> list[Limit]:
        branches = self.grid.branches
        loadings = [
            Limit("loading", branches.element_names[each]) for each in branches.end_element[self.rated_ends]
        ]
        return self.voltage_limits("min_voltage") + self.voltage_limits("max_voltage") + loadings

    def evaluate(self, steps: Ints, injections: Floats) -> "_ExactPoint":
        return _ExactPoint(self, steps, injections)

    def flow(self, injections: Floats) -> Flow:
        point = self.evaluate(np.arange(len(injections)), injections)
        grid, voltage = self.grid, np.where(point.collapsed, np.nan, point.voltage)
        loading = 100 * np.abs(self.loading_of_voltage @ voltage)
        losses_kva = (voltage * (grid.admittance @ voltage).conj()).sum(axis=0) * grid.base_kva
        return Flow(
            voltage_pu=np.abs(voltage[grid.bus]),
            loading_pct=grid.branches.worst_by_element(grid.branches.end_element[self.rated_ends], loading),
            losses_kw=losses_kva.real,
            reactive_losses_kvar=losses_kva.imag,
        )


class _ExactPoint(Evaluation):
    def __init__(self, model: RefinedModel, steps: Ints, injections: Floats) -> None:
        self._model = model
        grid = model.grid
        asked = model.power(steps, injections)
        self.voltage, self._power, converged = solve_voltages(grid, asked)
        self.collapsed = ~converged
        self._retreat = np.ones(len(steps))
        for _ in range(_MOST_RETREATS):
            if converged.all():
                break
            failed = np.flatnonzero(~converged)
            self._retreat[failed] *= _RETREAT
            solved = solve_voltages(grid, asked[:, failed] * self._retreat[failed])
            self.voltage[:, failed], self._power[:, failed], converged[failed] = solved
        self._unmet = asked * (1 - self._retreat)

        magnitude = np.abs(self.voltage[model.limited_buses])
        self._loading = model.loading_of_voltage @ self.voltage
        exchange = (model.exchange_weights @ self.voltage).real
        losses_kw = (exchange + self._power[grid.free].real.sum(axis=0)) * grid.base_kva
        under = (model.min_voltage_pu - magnitude) / VOLTAGE_UNIT_PU
        over = (magnitude - model.max_voltage_pu) / VOLTAGE_UNIT_PU
        overload = (np.abs(self._loading) - 1) / LOADING_UNIT
        self.values = np.vstack([losses_kw, under, over, overload])
        if self.collapsed.any():
            self._extrapolate()
        _, under, over, overload = np.split(self.values, np.cumsum([1, len(under), len(over)]))
        self.worth_adding = np.vstack(
            [
                np.zeros(len(steps), dtype=bool),
                model.worst_of_each_stretch(under),
                model.worst_of_each_stretch(over),
                model.worst_few(overload),
            ]
        )

    def _extrapolate(self) -> None:
        """Continue the losses and the worst limit along their tangents, to the injections that were asked for."""
        step = np.flatnonzero(self.collapsed)
        worst = 1 + self.values[1:, step].argmax(axis=0)
        function, step = np.concatenate([np.zeros_like(worst), worst]), np.tile(step, 2)
        rise = (self._bus_slopes(function, step).conj() * self._unmet[:, step]).real.sum(axis=0)
        reached = self.values[function, step] + rise
        self.values[:, step] = -np.inf
        self.values[function, step] = reached

    def slopes(self, function: Ints, step: Ints) -> tuple[Floats, Floats]:
        return self._model.at_ports(self._bus_slopes(function, step))

    def _bus_slopes(self, function: Ints, step: Ints) -> Complexes:
        model, grid = self._model, self._model.grid
        buses = len(model.limited_buses)
        is_loss, is_loading = function == 0, function > 2 * buses
        is_voltage = ~is_loss & ~is_loading
        weights = np.zeros((len(self.voltage), len(function)), dtype=complex)
        weights[:, is_loss] = model.exchange_weights[:, None] * grid.base_kva
        is_over, place = np.divmod(function[is_voltage] - 1, buses)
        of_magnitude = magnitude_weights(self.voltage, model.limited_buses[place], step[is_voltage])
        weights[:, is_voltage] = of_magnitude * (2 * is_over - 1) / VOLTAGE_UNIT_PU
        if is_loading.any():
            end = function[is_loading] - 1 - 2 * buses
            direction = unit_conjugate(self._loading[end, step[is_loading]])
            weights[:, is_loading] = model.loading_of_voltage[end].toarray().T * direction / LOADING_UNIT
        slopes = gradients(grid, self.voltage, self._power, weights, step)
        slopes[np.ix_(grid.free, is_loss)] += grid.base_kva
        return slopes

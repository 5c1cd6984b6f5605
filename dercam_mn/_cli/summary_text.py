"""A design's result in words and small tables."""

from typing import TYPE_CHECKING, Any

from dercam_mn._cli.terminal import print_notes, print_table, say
from dercam_mn._errors import Note

if TYPE_CHECKING:
    import pandas as pd

    from dercam_mn._result.result import Result

_MOST_SITES_LISTED = 6
_STOPPED = {
    "time_limit": "The time limit was reached",
    "interrupted": "The search was interrupted",
    "gap_not_reached": "The search could get no closer",
}


def amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def percent(share: float | None) -> str:
    return "unknown" if share is None else f"{100 * share:.2f} %" if share >= 1e-4 else f"{100 * share:.4f} %"


def print_design(result: "Result") -> None:
    summary, cost = result.summary, result.summary["cost"]
    say(summary["name"] + (", on a single node" if summary["single_node"] else ""))
    _print_equipment(result.utilisation)
    _print_links(result)
    terms = [
        (name.replace("_om", " O&M").replace("_", " "), amount(value))
        for name, value in cost.items()
        if name not in ("total", "bound", "gap") and abs(value) > 0.005
    ]
    print_table(f"Cost, {summary['currency']} a year", (), [*terms, ("total", amount(cost["total"]))])
    if cost["bound"] is not None:
        say(f"  No design costs less than {amount(cost['bound'])}: a gap of {percent(cost['gap'])}.")
    if "finance" in summary:
        _print_finance(summary["finance"], summary["currency"])
    say(f"\nEmissions: {amount(summary['emissions_kg'] / 1000)} t a year")
    for label in ("vented", "dumped", "curtailed"):
        for carrier, kwh in summary["energy_kwh"].get(label, {}).items():
            if kwh > 0.5:
                say(f"{label.capitalize()} {carrier.replace('_', ' ')}: {amount(kwh)} kWh a year")
    print_validation(summary["validation"], result.violations, result.steps)
    print_notes(Note(**note) for note in summary["notes"])


def _print_links(result: "Result") -> None:
    if "links" not in result.tables:
        return
    links = result.links[["kind", "from", "to", "length_m"]].to_numpy()
    rows = [(kind.replace("_", " "), start, end, amount(length_m)) for kind, start, end, length_m in links]
    print_table("Links", ("kind", "from", "to", "length, m"), rows)
    pools = result.pools.groupby("pool").node
    print_table("Microgrids", ("pool", "members"), [(pool, ", ".join(members)) for pool, members in pools])


def _print_finance(finance: dict[str, Any], currency: str) -> None:
    if finance["npv"] is None:
        return
    irr, years = finance["irr"], finance["payback_years"]
    rows = [
        ("saving", f"{amount(finance['yearly_saving'])} {currency} a year"),
        ("extra capital", f"{amount(finance['extra_capital'])} {currency}"),
        ("net present value", f"{amount(finance['npv'])} {currency} over {finance['years']} years"),
        ("rate of return", f"none. {finance['reasons']['irr']}" if irr is None else f"{100 * irr:.1f} %"),
        (
            "payback",
            f"none. {finance['reasons']['payback_years']}" if years is None else f"{years:.1f} years",
        ),
    ]
    print_table("Against the base case", (), rows)
    say(f"  {finance['base']['description']}")


def _print_equipment(utilisation: "pd.DataFrame") -> None:
    rows = []
    for name, own in utilisation.groupby("technology", sort=False):
        largest = own.sort_values("capacity", ascending=False, kind="stable").head(_MOST_SITES_LISTED)
        sites = ", ".join(
            f"{node} ({amount(size)})" for node, size in zip(largest.node, largest.capacity, strict=True)
        )
        sites = own.node.iloc[0] if len(own) == 1 else sites
        sites += f" and {len(own) - len(largest)} more" if len(own) > len(largest) else ""
        capacity_factor = (own.capacity_factor * own.capacity).sum() / own.capacity.sum()
        label = f"{name} (existing)" if own.existing.iloc[0] else name
        rows.append(
            (label, amount(own.capacity.sum()), own.unit.iloc[0], f"{100 * capacity_factor:.0f} %", sites)
        )
    print_table("Equipment", ("technology", "size", "", "capacity factor", "at"), rows)
    if utilisation.existing.all():
        say("\nNothing is built.")


def print_validation(validation: dict[str, Any], violations: "pd.DataFrame", steps: "pd.DataFrame") -> None:
    has_network = "max_exchange_error_kw" in validation
    checks = "AC power flow and the audit" if has_network else "the audit of balances and costs"
    say(
        f"\nValidation {'passed' if validation['passed'] else 'FAILED'}: {checks}, over {validation['steps']:,} steps"
    )
    if validation["losses_ac_kwh"] is not None:
        voltages = f"{validation['min_voltage_pu']:.4f} to {validation['max_voltage_pu']:.4f} pu"
        say(f"  Voltages {voltages}; highest loading {validation['max_loading_pct']:.1f} %")
        say(
            f"  Model against AC: voltage error up to {validation['max_voltage_error_pct']:.3f} % "
            f"({100 * validation['share_within_0_25_pct']:.1f} % under 0.25 %), "
            f"loading error up to {validation['max_loading_error_pct']:.2f} points"
        )
        say(
            f"  Losses {amount(validation['losses_model_kwh'])} kWh a year in the model, "
            f"{amount(validation['losses_ac_kwh'])} in AC"
        )
    if conditions := validation.get("existence_condition"):
        before, after = (
            "holds" if conditions[when]["holds"] else "is not met" for when in ("before", "after")
        )
        say(f"  Existence condition (sufficient, not necessary): {before} before the solve, {after} after it")
    for line in violation_lines(violations, steps):
        say(f"  {line}")


def violation_lines(violations: "pd.DataFrame", steps: "pd.DataFrame") -> list[str]:
    """The worst violation of each kind."""
    lines = []
    for kind, own in violations.groupby("kind", sort=False):
        worst = own.iloc[0]
        when = f", step {worst.step} ({steps.period[worst.step]})" if worst.step >= 0 else ""
        figures = (
            f": {worst.value:.6g} against {worst.limit:.6g} {worst.unit}"
            if worst.value == worst.value
            else ""
        )
        lines.append(
            f"{str(kind).replace('_', ' ')} ({len(own):,} times), worst at {worst.place}{when}{figures}".rstrip()
        )
    return lines


def shortcomings(result: "Result") -> list[str]:
    """Why a design is not what was asked for."""
    summary, reasons = result.summary, []
    if stopped := _STOPPED.get(summary["status"]):
        gap = percent(summary["objective"]["gap"])
        reasons.append(
            f"{stopped}: the best design so far has a gap of {gap}, short of {percent(summary['run']['target_gap'])}."
        )
    if not summary["validation"]["passed"]:
        mend = " Use --power-flow refined for a design that holds." if summary["power_flow"] == "zbus" else ""
        first = violation_lines(result.violations, result.steps)[0]
        reasons.append(f"The design failed validation: {first}. See violations.csv.{mend}")
    return reasons

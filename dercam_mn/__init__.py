"""Site and size distributed energy resources on a feeder, and prove the design in AC power flow."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dercam_mn._case.case import Case
    from dercam_mn._control.controller import Controller, SetPoints
    from dercam_mn._errors import DercamError, InfeasibleError, InputError, SolverError
    from dercam_mn._result.folder import load_result
    from dercam_mn._result.result import Result
    from dercam_mn._studies.break_even import break_even
    from dercam_mn._studies.compare import compare
    from dercam_mn._studies.design import design
    from dercam_mn._studies.loading import load_case
    from dercam_mn._studies.operate import operate
    from dercam_mn._studies.outages import outages
    from dercam_mn._studies.pareto import pareto
    from dercam_mn._studies.replay import replay
    from dercam_mn._studies.sweep import sweep

__all__ = [
    "Case",
    "Controller",
    "DercamError",
    "InfeasibleError",
    "InputError",
    "Result",
    "SetPoints",
    "SolverError",
    "break_even",
    "compare",
    "design",
    "load_case",
    "load_result",
    "operate",
    "outages",
    "pareto",
    "replay",
    "sweep",
]

# Each name is imported on first use, so that importing the package loads no numerical library.
_HOMES = {
    "Case": "_case.case",
    "Controller": "_control.controller",
    "DercamError": "_errors",
    "InfeasibleError": "_errors",
    "InputError": "_errors",
    "Result": "_result.result",
    "SetPoints": "_control.controller",
    "SolverError": "_errors",
    "break_even": "_studies.break_even",
    "compare": "_studies.compare",
    "design": "_studies.design",
    "load_case": "_studies.loading",
    "load_result": "_result.folder",
    "operate": "_studies.operate",
    "outages": "_studies.outages",
    "pareto": "_studies.pareto",
    "replay": "_studies.replay",
    "sweep": "_studies.sweep",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("dercam-mn")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

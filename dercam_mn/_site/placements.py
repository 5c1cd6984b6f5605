"""Where each technology may go, and the largest size that can be of use there."""

from dataclasses import replace

import numpy as np

from dercam_mn._arrays import Floats
from dercam_mn._case.technologies import Converter, Storage
from dercam_mn._site.conversion import carriers_of, conversion_of, main_carrier
from dercam_mn._site.site import Placement, Site

# Where neither the case nor the loads bound a size, it is bounded by these multiples of the site's peak demand.
_ASSUMED_KW_PER_PEAK_KW = 30
_ASSUMED_STORAGE_HOURS = 120


def placements_of(site: Site) -> tuple[Placement, ...]:
    has_load = np.any([np.abs(kw).max(axis=1) > 0 for kw in site.demand.kw.values()], axis=0)
    if not has_load.any():
        has_load[:] = True
    placements = []
    for name, spec in site.case.technologies.items():
        nodes = np.flatnonzero(has_load)
        if spec.nodes is not None:
            nodes = np.array(sorted(site.node_index[node] for node in spec.nodes), dtype=np.int64)
        elif site.grid and "electricity" in carriers_of(spec):
            nodes = nodes[nodes < len(site.grid.nodes)]
        most = next(size for size in (spec.existing_size, spec.max_size, np.inf) if size is not None)
        sizes = np.full(len(nodes), spec.existing_size or 0.0), np.full(len(nodes), most)
        placements.append(
            Placement(name, spec, nodes, *sizes, np.zeros(len(nodes), dtype=bool), spec.max_sites)
        )
    return tuple(placements)


def with_useful_sizes(site: Site) -> tuple[Placement, ...]:
    """Give every size a finite, tight upper bound. A loose one weakens the tie between size and purchase."""
    placements = {each.name: each for each in site.placements}
    # Chillers come first, because what they can draw bounds the heat that is of use.
    for carrier in ("cooling", "heat", "electricity"):
        of_carrier = [each for each in placements.values() if main_carrier(each.spec) == carrier]
        for placement in sorted(of_carrier, key=lambda each: not isinstance(each.spec, Storage)):
            placements[placement.name] = _bounded(site, placement, list(placements.values()))
    return tuple(placements.values())


def _bounded(site: Site, placement: Placement, others: list[Placement]) -> Placement:
    spec, most = placement.spec, placement.max_size
    if spec.existing_size is not None:
        return placement
    carrier = main_carrier(spec)
    follows_load = (
        not isinstance(spec, Storage) and carrier != "electricity" and not hasattr(spec, "output_per_kw")
    )
    if follows_load:
        useful = _most_taken_kw(site, carrier, others)[placement.nodes]
        if spec.unit_size:
            useful = np.ceil(useful / spec.unit_size) * spec.unit_size
        most = np.minimum(most, useful)
    is_assumed = np.isinf(most)
    most = np.where(is_assumed, _assumed_size(site, spec), most)
    if spec.unit_size:
        most = np.floor(most / spec.unit_size + 1e-9) * spec.unit_size
    return replace(placement, max_size=most, max_is_assumed=is_assumed)


def _most_taken_kw(site: Site, carrier: str, placements: list[Placement]) -> Floats:
    """For each node, the most of a thermal carrier that its loads, plant, stores and pipes can take at once."""
    own = np.maximum(site.demand.kw[carrier].max(axis=1), 0)
    for each in placements:
        if isinstance(each.spec, Storage):
            per_size = each.spec.max_charge_per_h if each.spec.carrier == carrier else 0.0
        else:
            per_size = conversion_of(each.spec).inputs.get(carrier, 0.0)
        if per_size:
            own[each.nodes] += per_size * each.max_size
    pipes = [pipe for pipe in site.pipes if pipe.carrier == carrier]
    sent = np.zeros(len(own))
    for pipe in pipes:
        sent[[site.node_index[pipe.start], site.node_index[pipe.end]]] += (
            np.inf if pipe.max_kw is None else pipe.max_kw
        )
    return np.minimum(own + sent, own.sum() / np.prod([1 - pipe.lost_share for pipe in pipes]))


def most_piped_kw(site: Site, carrier: str) -> float:
    """A bound on what any pipe can usefully be sent."""
    return float(_most_taken_kw(site, carrier, list(site.placements)).max())


def _assumed_size(site: Site, spec: Converter | Storage) -> float:
    tariff = site.case.tariff
    peak_kw = sum(np.abs(kw).sum(axis=0).max() for kw in site.demand.kw.values())
    peak_kw = max(peak_kw, min(tariff.max_export_kw or 0, 1e6) if tariff else 0) or 1000.0
    multiple = _ASSUMED_STORAGE_HOURS if isinstance(spec, Storage) else _ASSUMED_KW_PER_PEAK_KW
    return max(float(multiple * peak_kw), 2 * (spec.unit_size or 0))

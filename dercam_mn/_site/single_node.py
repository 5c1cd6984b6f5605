"""The same site with every load and technology on one lossless node."""

from dataclasses import replace

import numpy as np

from dercam_mn._site.placements import placements_of, with_useful_sizes
from dercam_mn._site.site import Demand, Placement, Site

SINGLE_NODE = "all"


def single_node(site: Site) -> Site:
    demand = site.demand
    merged = replace(
        site,
        nodes=(SINGLE_NODE,),
        grid=None,
        pipes=(),
        demand=Demand(
            kw={carrier: kw.sum(axis=0, keepdims=True) for carrier, kw in demand.kw.items()},
            kvar=demand.kvar.sum(axis=0, keepdims=True),
            feeder_generation_kva=demand.feeder_generation_kva.sum(axis=0, keepdims=True),
            curtailable=tuple(replace(load, node=0) for load in demand.curtailable),
        ),
        placements=tuple(_merged(each) for each in placements_of(site)),
        is_single_node=True,
    )
    return replace(merged, placements=with_useful_sizes(merged))


def _merged(placement: Placement) -> Placement:
    """Maxima add up, over as many nodes as may be used."""
    most = placement.max_size[: placement.max_sites]
    if unit := placement.spec.unit_size:
        most = np.floor(most / unit + 1e-9) * unit
    return replace(
        placement,
        nodes=np.zeros(1, dtype=np.int64),
        min_size=placement.min_size.sum(keepdims=True),
        max_size=most.sum(keepdims=True),
        max_is_assumed=np.zeros(1, dtype=bool),
        max_sites=None,
    )

"""A site whose design is given. Operating a fixed design is designing with equal bounds."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from dercam_mn._errors import Problems, suggestion
from dercam_mn._site.site import Site


def with_design(site: Site, tables: Mapping[str, pd.DataFrame]) -> Site:
    """Fix every candidate at its size in an earlier result's tables. Capital is still paid for."""
    design, problems = tables["design"], Problems()
    candidates = [each.name for each in site.placements if each.spec.existing_size is None]
    for names, known, kind in (
        (design.technology, candidates, "technology"),
        (design.node, site.nodes, "node"),
    ):
        for name in dict.fromkeys(names):
            if name not in known:
                cause = f"The fixed design has the {kind} '{name}', and this case has not."
                problems.add((), cause, suggestion(name, known, "names"))
    problems.raise_any()
    placements = []
    for each in site.placements:
        if each.name in candidates:
            own = design[design.technology == each.name]
            nodes = np.array([site.node_index[node] for node in own.node], dtype=np.int64)
            size = own.capacity.to_numpy(dtype=float)[np.argsort(nodes)]
            assumed = np.zeros(len(nodes), dtype=bool)
            each = replace(
                each,
                nodes=np.sort(nodes),
                min_size=size,
                max_size=size,
                max_is_assumed=assumed,
                max_sites=None,
            )
        placements.append(each)
    return replace(site, placements=tuple(placements))

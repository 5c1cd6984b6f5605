"""Distances between nodes: the links that may be built, and which nodes are adjacent."""

import math
from itertools import combinations

import numpy as np

from dercam_mn._case.neighbourhood import Layout
from dercam_mn._site.site import Routes, Site

# By the key under `links`: the carrier, and the kind of one link in the results.
LINK_KINDS = {
    "heat_pipes": ("heat", "heat_pipe"),
    "cooling_pipes": ("cooling", "cooling_pipe"),
    "cables": ("electricity", "cable"),
}


def laid_out(layout: Layout) -> list[str]:
    """The nodes of which the layout speaks."""
    named = [name for start, row in layout.distances_m.items() for name in (start, *row)]
    return list(dict.fromkeys([*named, *layout.coordinates_m]))


def distance_m(layout: Layout, start: str, end: str) -> float:
    """Infinite where the layout does not tell."""
    for one, other in ((start, end), (end, start)):
        if other in layout.distances_m.get(one, ()):
            return layout.distances_m[one][other]
    places = layout.coordinates_m
    return math.dist(places[start], places[end]) if start in places and end in places else math.inf


def routes_of(site: Site) -> tuple[Routes, ...]:
    """Both directions between every two nodes that are near enough."""
    layout, found = site.case.layout, []
    for name, offer in site.case.links:
        if offer is None:
            continue
        carrier, kind = LINK_KINDS[name]
        nodes = sorted(site.node_index[node] for node in offer.nodes or laid_out(layout))
        if site.grid and carrier == "electricity":
            nodes = [node for node in nodes if node < len(site.grid.nodes)]
        pairs = np.array(list(combinations(nodes, 2)), dtype=np.int64).reshape(-1, 2)
        length_m = np.array([distance_m(layout, site.nodes[one], site.nodes[other]) for one, other in pairs])
        longest_m = 1000 / offer.loss_per_km if offer.loss_per_km else math.inf
        is_open = (length_m < longest_m) & (length_m <= (offer.max_length_m or math.inf))
        start, end = np.vstack([pairs[is_open], pairs[is_open, ::-1]]).T
        found.append(Routes(name, kind, carrier, offer, start, end, np.tile(length_m[is_open], 2)))
    return tuple(found)


def adjacent_pairs(site: Site) -> set[tuple[int, int]]:
    """Each pair of adjacent nodes, with the lower index first."""
    layout, index = site.case.layout, site.node_index
    if within_m := layout.adjacent_within_m:
        named = [pair for pair in combinations(laid_out(layout), 2) if distance_m(layout, *pair) <= within_m]
    else:
        named = [(pipe.start, pipe.end) for pipe in site.case.pipes]
        if grid := site.grid:
            name_of, lines = dict(zip(grid.net_bus, grid.nodes, strict=True)), grid.net.line
            ends = lines.loc[lines.in_service, ["from_bus", "to_bus"]].to_numpy()
            named += [(name_of[one], name_of[other]) for one, other in ends if {one, other} <= name_of.keys()]
    return {(min(index[one], index[other]), max(index[one], index[other])) for one, other in named}

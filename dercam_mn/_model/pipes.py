"""Two-way pipes: (26)-(27) of Mashayekh et al."""

import numpy as np

from dercam_mn._model.model import Model, NodeFlow
from dercam_mn._model.scales import SPARE
from dercam_mn._site.placements import most_piped_kw


def add_pipes(model: Model) -> None:
    """What is sent leaves one end, and reaches the other less the share lost. One direction is in use at a time."""
    site = model.site
    useful_kw = {
        carrier: SPARE * most_piped_kw(site, carrier) for carrier in {pipe.carrier for pipe in site.pipes}
    }
    for index, pipe in enumerate(site.pipes):
        most_kw = np.minimum(useful_kw[pipe.carrier], np.inf if pipe.max_kw is None else pipe.max_kw)
        sent = model.sent[index] = model.step_columns(
            f"sent {pipe.label}", 2, upper=most_kw, tie_break=model.tie_break(), is_priced=True
        )
        ends = np.array([site.node_index[pipe.start], site.node_index[pipe.end]])
        model.flows.append(NodeFlow("pipe", pipe.carrier, ends, -1, sent))
        model.flows.append(NodeFlow("pipe", pipe.carrier, ends[::-1], 1 - pipe.lost_share, sent))
        model.exclude(*sent)

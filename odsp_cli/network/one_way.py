"""The commonest reason for a network that falls apart: each street is listed once."""

import numpy as np

from odsp_cli.core.arrays import pair_keys
from odsp_cli.network.model import Parts

ONE_WAY_HINT = "The links look as if each was listed one way only. If they run both ways, add --undirected."


def looks_one_way(network: Parts) -> bool:
    """Whether hardly any link has a reverse. On real streets most do."""
    tail, head, _ = network.arcs
    sample = slice(None, None, len(tail) // 2000 + 1)
    near = np.isin(tail, head[sample])
    reversed_too = np.isin(pair_keys(head[sample], tail[sample]), pair_keys(tail[near], head[near]))
    return len(tail) > 0 and float(reversed_too.mean()) < 0.05

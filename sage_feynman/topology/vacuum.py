"""Topologies of Euclidean vacuum integrals in which every line has unit mass."""

from functools import cache

from sage_feynman.topology.reading import read_topology
from sage_feynman.topology.topology import Topology

#: The momenta of the auxiliary topologies, which fix the sectors' IDs (Luthe, Table 6.1).
_MOMENTA = {
    1: "k1",
    2: "k1 k2 k1-k2",
    3: "k1 k2 k3 k1-k2 k1-k3 k2-k3",
    4: "k1 k2 k3 k4 k1-k4 k2-k4 k3-k4 k1-k2 k1-k3 k1-k2-k3",
    5: "k1 k2 k3 k4 k5 k1-k3 k1-k4 k1-k5 k2-k3 k2-k4 k2-k5 k3-k5 k4-k5 k1+k2-k4 k3-k4",
}


@cache
def vacuum_topology(loops: int) -> Topology:
    r"""
    Return Luthe's auxiliary topology `A_n` for one to five loops.

    EXAMPLES::

        sage: from sage_feynman.topology.vacuum import vacuum_topology
        sage: vacuum_topology(2).lines
        ((1, 0, 0, 1), (0, 0, 1, 1), (1, -2, 1, 1))
    """
    names = [f"k{i + 1}" for i in range(loops)]
    propagators = [f"({momentum})^2 + 1" for momentum in _MOMENTA[loops].split()]
    return read_topology(names, [], propagators, euclidean=True)

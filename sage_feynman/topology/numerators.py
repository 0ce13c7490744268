"""Polynomials in scalar products, as polynomials in the lines."""

from typing import Any

from sage.all import prod

from sage_feynman.algebra.parser import Expression
from sage_feynman.topology.polynomials import line_ring, scalar_product
from sage_feynman.topology.reading import ScalarReader
from sage_feynman.topology.topology import Topology


def numerator_terms(topology: Topology, expression: Expression) -> dict[tuple[int, ...], Any]:
    r"""
    Return the coefficient of each product of powers of the lines in a numerator.

    EXAMPLES::

        sage: from sage_feynman.algebra.parser import parse
        sage: from sage_feynman.topology.numerators import numerator_terms
        sage: from sage_feynman.topology.vacuum import vacuum_topology
        sage: numerator_terms(vacuum_topology(1), parse("k1^4"))
        {(0,): 1, (1,): -2, (2,): 1}
    """
    reader = ScalarReader(topology.loops + topology.externals, topology.invariants)
    terms = reader.terms(expression)
    total = line_ring(topology).zero()
    for pairs, coefficient in terms.items():
        total += coefficient * prod(scalar_product(topology, *pair) for pair in pairs)
    return {tuple(map(int, exponents)): c for exponents, c in total.dict().items()}

"""Plain, slow implementations that share no code with the engines that they check."""

import itertools
from functools import cache

from sage.all import GF, QQ, Graph, PolynomialRing, PowerSeriesRing, binomial, matrix, prod, vector

PRIME = 2**61 - 1


def position_space(graph, indices, odd=()):
    """
    Return a unit-mass vacuum integral without numerators at d = 1, with the measure dk/(2 pi).

    A line of mass m is exp(-m |x|)/(2 m). For each order of the vertices, each gap integrates to
    one over the sum of the masses that cross it. Dots are Taylor coefficients in 1 - m^2.
    Each ``odd`` line (from, to, line) has its momentum as a factor, which is i m sign(x).
    """
    dotted = [line for line, a in enumerate(indices, 1) if a > 1]
    dots = tuple(indices[line - 1] - 1 for line in dotted) + (0, 0)
    ring = PowerSeriesRing(QQ, len(dots), "t", default_prec=sum(dots) + 1)

    def mass(line):
        if line not in dotted:
            return ring(1)
        t = ring.gen(dotted.index(line))
        series = sum(binomial(QQ("1/2"), n) * (-t) ** n for n in range(sum(dots) + 1))
        return series.add_bigoh(sum(dots) + 1)

    edges = [(a, b, mass(line)) for a, b, line in graph.edges(sort=False)]

    def sign(last, left):
        return (-1) ** sum(a == last and b in left for a, b, _ in odd)

    @cache
    def orderings(left):
        crossing = sum(m for a, b, m in edges if (a in left) != (b in left))
        terms = (orderings(left - {v}) * sign(v, left) for v in left)
        earlier = sum(terms) if len(left) > 1 else ring(1)
        return earlier / crossing if len(left) < graph.order() else earlier

    total = orderings(frozenset(graph)) / prod(2 * m for *_, m in edges)
    total *= (-1) ** (len(odd) // 2) * prod(mass(line) * (a != b) for a, b, line in odd)
    return total.polynomial()[dots]


@cache
def at_one_dimension(family, indices):
    """Return a vacuum integral with up to two numerators at d = 1, where momenta are numbers."""
    momenta = [vector(QQ, square.momentum) for square in family._topology.squares]
    ring = PolynomialRing(QQ, len(momenta[0]), "k")
    k = vector(ring.gens())

    @cache
    def edges_of(sector):
        return oriented(sector.graph(), momenta)

    @cache
    def plain(powers, pairs):
        sector = family(powers).sector()
        odd = [e for e in edges_of(sector) if (e[2] - 1, 1) in pairs] if pairs else []
        return position_space(sector.graph(), powers, odd)

    def basis_of(powers):
        lines = [line for line, a in enumerate(powers) if a]
        return [lines[i] for i in matrix(QQ, [momenta[line] for line in lines]).pivot_rows()]

    def integral(powers, numerator):
        if len(basis := basis_of(powers)) < len(k):
            return 0
        total, change = 0, matrix([momenta[line] for line in basis])
        for exponents, c in ring(numerator)(*(~change * k)).dict().items():
            pairs = [(line, n) for line, n in zip(basis, exponents, strict=True) if n]
            if square := next(((line, n) for line, n in pairs if n > 1), None):
                # q^2 = (q^2 + 1) - 1
                rest = prod((momenta[i] * k) ** (n - 2 * (i == square[0])) for i, n in pairs)
                lower = [a - (line == square[0]) for line, a in enumerate(powers)]
                total += c * (integral(lower, rest) - integral(powers, rest))
            else:
                total += c * plain(tuple(powers), tuple(pairs))
        return total

    above = [q for q, a in zip(momenta, indices, strict=True) for _ in range(-a)]
    powers = [max(int(a), 0) for a in indices]
    assert len(above) <= 2, indices
    total = integral(powers, prod((q * k) ** 2 + 1 for q in above))
    if len(above) == 2 and len(basis := basis_of(powers)) == len(k):
        edges = edges_of(family(powers).sector())
        x, y = (
            dict(zip(basis, q * ~matrix([momenta[i] for i in basis]), strict=True)) for q in above
        )
        # Above, (a.b)(a.c) was taken for a^2 (b.c).
        for a, b, c in itertools.product(basis, repeat=3):
            if a not in (b, c) and (weight := x[a] * x[b] * y[a] * y[c]):
                total -= weight * (2 if b == c else 4) * gram(edges, powers, a + 1, b + 1, c + 1)
    return total


def gram(edges, powers, a, b, c):
    """
    Return the limit at d = 1 of the integral with the factor a^2 (b.c) - (a.b)(a.c).

    In position space the factor is (d - 1) G_a' G_b' G_c'/r if the three lines are parallel.
    Without dots, its integral has a pole from r = 0, which leaves 1/8 of the joined graph.
    """
    ends = {line: (u, v) for u, v, line in edges}
    u, v = ends[a]
    bundle = [line for line in ends if {*ends[line]} == {u, v} and u != v and powers[line - 1] == 1]
    if not {a, b, c} <= set(bundle):
        return 0
    sign = 1 if ends[b] == ends[c] else -1
    if b == c:
        # Momentum is conserved at u.
        others = [
            (line, 1 if ends[line] == ends[b] else -1) for line in bundle if line not in (a, b)
        ]
        return -sum(along * gram(edges, powers, a, b, line) for line, along in others)
    rest = [(*(u if w == v else w for w in ends[n]), n) for n in ends if n not in (a, b, c)]
    joined = Graph(
        [list({w for pair in ends.values() for w in pair} - {v}), rest],
        loops=True,
        multiedges=True,
        format="vertices_and_edges",
    )
    return sign * position_space(joined, powers) / 8


def at_power(indices, power):
    return tuple(int(a) if a in QQ else int(a.subs(z=power)) for a in indices)


def holds_at_one_dimension(family, equation, power):
    """Return whether the terms of a difference equation cancel at z = ``power``, and are not 0."""
    terms = [
        polynomial(power, 1) * at_one_dimension(family, at_power(indices, power))
        for polynomial, indices in equation.terms()
    ]
    return any(terms) and sum(terms) == 0


def oriented(graph, momenta):
    """Return the edges, directed so that their momenta are conserved at each vertex."""
    choices = ({(a, b, line), (b, a, line)} for a, b, line in graph.edges(sort=False))
    # Momenta have small integer components, so one number tells their sums apart.
    numbers = [sum(int(c) * 100**at for at, c in enumerate(q)) for q in momenta]
    vertices = list(graph)
    for edges in itertools.product(*map(sorted, choices)):
        flows = (sum(((a == v) - (b == v)) * numbers[i - 1] for a, b, i in edges) for v in vertices)
        if not any(flows):
            return edges
    raise ValueError("the graph does not have these momenta")


class PlainFamily:
    """Lines (momentum, squared mass) for q^2 - m^2, with numbers modulo a prime."""

    def __init__(self, loops, lines, gram, d):
        self.field, self.loops, self.d = GF(PRIME), loops, d
        self.count = loops + len(gram)
        pairs = [(i, j) for i in range(loops) for j in range(i, self.count)]
        ring = PolynomialRing(self.field, len(pairs), "s")
        self.products = matrix(ring, self.count)
        for (i, j), x in zip(pairs, ring.gens(), strict=True):
            self.products[i, j] = self.products[j, i] = x
        for a, b in itertools.product(range(len(gram)), repeat=2):
            self.products[loops + a, loops + b] = gram[a][b]
        self.momenta = [vector(ring, q) for q, _ in lines]
        self.monomials = [*ring.gens(), ring(1)]
        forms = [q * self.products * q - m for q, (_, m) in zip(self.momenta, lines, strict=True)]
        self.to_lines = ~matrix(self.field, [self.coefficients(f) for f in [*forms, ring(1)]])

    def coefficients(self, form):
        return vector(self.field, [form.monomial_coefficient(m) for m in self.monomials])

    def identity(self, i, j, seed):
        """Return the integral of d/dk_i . q_j on a seed, as a dictionary that sums to zero."""
        terms = {seed: self.field(self.d * (i == j))}
        for line, (a, q) in enumerate(zip(seed, self.momenta, strict=True)):
            change = self.coefficients(2 * q[i] * (q * self.products)[j]) * self.to_lines
            for other, c in enumerate(change):
                key = tuple(b + (n == line) - (n == other) for n, b in enumerate(seed))
                terms[key] = terms.get(key, 0) - a * c
        return {key: c for key, c in terms.items() if c}

    def reduce(self, targets, top, dots, rank, masters):
        """Laporta's algorithm on all sectors at once, with no symmetry and no zero sector."""

        def weight(key):
            positive = [a for a in key if a > 0]
            return key not in masters, len(positive), sum(positive), -sum(key), key

        solved = {}

        def eliminate(row):
            while known := [key for key in row if key in solved]:
                factor = row.pop(key := max(known, key=weight))
                for other, c in solved[key].items():
                    row[other] = row.get(other, 0) + factor * c
                row = {key: c for key, c in row.items() if c}
            return row

        ranges = [range(-rank, dots + 2 if present else 1) for present in top]
        seeds = [
            seed
            for seed in itertools.product(*ranges)
            if sum(a - 1 for a in seed if a > 0) <= dots and sum(min(a, 0) for a in seed) >= -rank
        ]
        for seed in sorted(seeds, key=weight):
            for i, j in itertools.product(range(self.loops), range(self.count)):
                if row := eliminate(self.identity(i, j, seed)):
                    scale = -1 / row.pop(pivot := max(row, key=weight))
                    solved[pivot] = {key: scale * c for key, c in row.items()}
        return [eliminate({target: self.field(1)}) for target in targets]


def critical_points(sector, values):
    """Count the critical points of log(U + F) in the torus (Lee and Pomeransky), by Singular."""
    polynomial = sum(sector.symanzik_polynomials())
    ring = PolynomialRing(GF(32003), polynomial.parent().ngens() + 1, "x")
    *xs, inverse = ring.gens()
    g = sum(
        ring(QQ(c.subs(**values))) * prod(x**n for x, n in zip(xs, e, strict=True))
        for e, c in polynomial.dict().items()
    )
    ideal = ring.ideal([*(g.derivative(x) for x in xs), inverse * g - 1])
    return ideal.vector_space_dimension()

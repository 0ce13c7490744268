r"""
Analytic regression (Barrera et al.): fit one order of an integral to many samples.

The search starts with the smallest plausible basis, and widens it until the fit holds.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from itertools import product
from typing import Any, NamedTuple

from sage.all import SR, I, pi

from sage_feynman.periods.bases import constant_basis
from sage_feynman.periods.values import constant_values
from sage_feynman.polylogs.basis import FunctionBasis
from sage_feynman.polylogs.constants import basis_rows
from sage_feynman.polylogs.evaluation import enclose_expression
from sage_feynman.relations.regression import regress
from sage_feynman.runtime.errors import NoRelationError, PrecisionError
from sage_feynman.solving.formula import Formula
from sage_feynman.solving.problem import Problem
from sage_feynman.solving.samples import GivenSamples, OwnSamples

KINDS = ("uniform", "simplified", "full")

#: The most functions in a basis that no hint asked for.
BUDGET = 700

#: The digits of each sample that a fit may not see. They are few, since new points confirm it.
_HELD_BACK = 4


class Candidate(NamedTuple):
    """A basis to try: its ``name`` for messages, and its ``functions``."""

    name: str
    functions: FunctionBasis | list[Any]


def value_of(expression: Any, names: Sequence[str], point: Sequence[Any], digits: int) -> Any:
    """Return an expression at a point, as a ball."""
    rules = dict(zip(map(SR.symbol, names), point, strict=True))
    return enclose_expression(expression.subs(rules), 4 * digits + 64)


def _demand(size: int, effort: int = 1) -> tuple[int, int]:
    """Return a number of samples and their digits: at first, enough if 2/3 of a basis occur."""
    return effort * (size // 5 + 6), 20 + 10 * effort + 5 * (size // 400)


def _by_plausibility(basis: FunctionBasis, is_real: bool) -> list[int]:
    r"""
    Return the positions of the functions: by falling weight, and last those with `\pi` if real.

    Lattice reduction works its way from the first function to the last. A fit that ends at the
    `k`-th needs digits in proportion to `k^2`, however many functions follow.
    """
    ranks = zip(basis.constants(), basis.weights(), strict=True)
    keys = [(is_real and _is_odd(constant), -weight) for constant, weight in ranks]
    return sorted(range(len(basis)), key=keys.__getitem__)


def _is_odd(constant: Any) -> bool:
    return int(constant.degree(pi)) % 2 == 1


class Regression:
    """The fits of all orders, in the variables and letters of a ``blank`` formula."""

    def __init__(
        self, problem: Problem, blank: Formula, samples: OwnSamples | GivenSamples
    ) -> None:
        self._problem, self._blank, self._samples = problem, blank, samples
        self._tower = cache(self._integrable)
        self.tried: list[str] = []

    def _integrable(self, weight: int, is_physical: bool) -> Any:
        alphabet, first = self._blank.alphabet, None
        if is_physical:
            rules = dict(
                zip(map(SR.symbol, self._problem.names), self._blank.variables.images, strict=True)
            )
            entries = (SR(c).subs(rules) for c in self._problem.symanzik)
            first = [entry for entry in entries if entry.variables() and entry in alphabet]
        return alphabet.integrable_symbols(weight, first)._tower

    def _basis(
        self, weight: int, kind: str, is_physical: bool = False, wide: bool = False
    ) -> Candidate:
        with self._problem.stage("function basis"):
            tower, constants = self._tower(weight, is_physical), None
        if wide:
            constants = [
                (c, w) for w in range(1, weight + 1) for c in constant_basis("alternating", w)
            ]
        rows = basis_rows(list(map(len, tower)), kind, constants, None)
        name = (
            f"{kind} of weight {weight}"
            + " with first entries" * is_physical
            + " with log(2)" * wide
        )
        return Candidate(name, FunctionBasis(self._blank.chart, tower, rows))

    def candidates(
        self, kind: str | None, least: int, power: int, factor: int
    ) -> Iterator[Candidate]:
        """Yield bases of one ``kind``, or else of all kinds by size, from the ``least`` weight."""
        problem = self._problem
        weights = range(least, max(least, problem.max_weight(power)) + 1)
        if kind is not None:
            yield from (self._basis(weight, kind) for weight in weights)
            return
        # Without masses, branch cuts start only where a coefficient of F vanishes.
        lines = problem.shape.lines_of(problem.shape.sector_of(problem.indices))
        is_massless = not any(
            square.constant for i in lines if (square := problem.shape.squares[i])
        )
        queue = [
            (self._basis(least, *options), least, options)
            for options in [(own, True) for own in KINDS[:2] if is_massless]
            + [*((own, False) for own in KINDS), ("simplified", False, True)]
        ]
        seen = set()
        while queue:
            queue.sort(key=lambda entry: -len(entry[0].functions))
            candidate, weight, options = queue.pop()
            if factor * len(candidate.functions) > BUDGET:
                return
            if (weight, len(candidate.functions)) not in seen:
                seen.add((weight, len(candidate.functions)))
                yield candidate
            if weight + 1 in weights:
                queue.append((self._basis(weight + 1, *options), weight + 1, options))

    def first_power(self, size: int) -> int:
        """Return the lowest power of epsilon, from the samples for a fit of some ``size``."""
        return min(series.valuation() for _, series in self._samples.take(*_demand(size)))

    def _attempt(
        self, power: int, prefactors: Sequence[Any], functions: Any, effort: int
    ) -> list[list[Any]]:
        """Return the coefficients for each prefactor: rational numbers, or such times `i`."""
        problem, names = self._problem, self._blank.variables.names
        size = len(prefactors) * len(functions)
        samples = self._samples.take(*_demand(size, effort))
        digits = self._samples.digits + 8
        with problem.stage("function basis"):
            if isinstance(functions, FunctionBasis):
                points = [dict(zip(names, point, strict=True)) for point, _ in samples]
                rows = functions.sample(points, digits, executor=problem.executor)
            else:
                rows = [
                    [value_of(f, names, point, digits) for f in functions] for point, _ in samples
                ]
            [unit] = constant_values([problem.unit], digits + 10)
            values = [series[power] / unit for _, series in samples]
            is_real = all(c.imag().contains_zero() for row in (values, *rows) for c in row)
            order, turned = list(range(len(functions))), [False] * len(functions)
            if isinstance(functions, FunctionBasis):
                order = _by_plausibility(functions, is_real)
                turned = [not is_real and _is_odd(c) for c in functions.constants()]
            table = []
            for (point, _), row in zip(samples, rows, strict=True):
                fronts = [value_of(prefactor, names, point, digits) for prefactor in prefactors]
                row = [row[k] * row[k].parent()(I) if turned[k] else row[k] for k in order]
                entries = (front * c for c in row for front in fronts)
                table.append([c.real() if is_real else c for c in entries])
        with problem.stage("lattice reduction"):
            values = [c.real() if is_real else c for c in values]
            fit = regress(values, table, confirm=_HELD_BACK, executor=problem.executor)
        if size >= problem.report.get("basis size", 0):
            problem.report |= {
                "basis size": size,
                "points": len(samples),
                "digits": self._samples.digits,
            }
        places = range(len(prefactors))
        found = dict(zip(product(order, places), fit.coefficients(), strict=True))
        return [[found[k, p] * (I if turned[k] else 1) for k in sorted(order)] for p in places]

    def fit(
        self, power: int, prefactors: Sequence[Any], candidates: Iterator[Candidate]
    ) -> tuple[Any, list[list[Any]]] | None:
        """Return the first basis that fits, and the coefficients for each prefactor."""
        self.tried, last = [], None
        if all(series[power].contains_zero() for _, series in self._samples.take(*_demand(0))):
            return [], []

        def attempts() -> Iterator[tuple[Any, int]]:
            nonlocal last
            for last in candidates:
                self.tried.append(f"{last.name} ({len(prefactors) * len(last.functions)})")
                yield last.functions, 1
            if last is not None and isinstance(self._samples, OwnSamples):
                yield last.functions, 2

        for functions, effort in attempts():
            if len(functions):
                with suppress(NoRelationError, PrecisionError):
                    return functions, self._attempt(power, prefactors, functions, effort)
        return None

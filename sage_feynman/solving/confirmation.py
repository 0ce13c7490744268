"""Check a formula against the user's own integral, at points that no fit has seen."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from math import inf
from typing import Any

from sage.all import QQ, SR, ComplexBallField

from sage_feynman.numerics.evaluation import sample
from sage_feynman.polylogs.evaluation import enclose_expression
from sage_feynman.runtime.errors import InputError, PrecisionError
from sage_feynman.solving.formula import Formula
from sage_feynman.solving.frame import Values, value_at
from sage_feynman.solving.problem import Problem
from sage_feynman.solving.recognition import SPARE_DIGITS
from sage_feynman.solving.values import Evaluator, OtherRegion

#: The digits to which both sides are computed.
DIGITS = 24


def agreement(ours: Any, theirs: Any, powers: Sequence[int]) -> int:
    r"""
    Return to how many digits two series agree. Zeros count relative to the largest coefficient.

    EXAMPLES::

        sage: from sage_feynman.solving.confirmation import agreement
        sage: agreement([CBF(0), CBF(1/3)], [CBF(1e-9), CBF(0.33333333)], [0, 1])
        7
    """
    field = ComplexBallField(400)
    pairs = [(field(ours[k]), field(theirs[k])) for k in powers]
    largest = max(abs(b).mid() for _, b in pairs) or 1
    is_void = all(b.contains_zero() for _, b in pairs)
    digits = inf
    for a, b in pairs:
        if miss := abs(a - b).upper():
            vanishes = a.contains_zero() or b.contains_zero()
            size = 1 if is_void else largest if vanishes else abs(b).mid()
            digits = min(digits, float((size / miss).log10()))
    return int(min(digits, 100))


def _fresh_point(problem: Problem, evaluator: Evaluator, model: Values) -> tuple[Values, Any]:
    """Return a point like a ``model`` in the family's invariants, with the formula's values."""
    frame = problem.frame
    for point in islice(frame.like(model, 1, problem.is_confined), 400):
        ratios = tuple(frame.ratios_at(point))
        if ratios and (ratios in problem.seen or not _is_generic(problem, ratios)):
            continue
        if value_at(frame.scale, point) == 1 and frame.scale not in QQ:
            continue
        with suppress(InputError, OtherRegion):
            values = evaluator(point, DIGITS, may_limit=False)
            problem.seen.add(ratios)
            return point, values
    raise PrecisionError("no new points were found at which to confirm the formula")


def _is_generic(problem: Problem, ratios: Sequence[Any]) -> bool:
    """Return whether no differential equation is singular, if they have been derived at all."""
    if "system" not in vars(problem):
        return True
    try:
        for entry in problem.system.entries():
            entry([QQ(1) / 10007, *ratios])
    except ZeroDivisionError:
        return False
    return True


def _check_expressions(evaluator: Evaluator, scale: Any) -> int:
    """Return how well the expressions that users get agree with the evaluation by series."""
    formula = evaluator.formula
    v = formula.variables
    rules = dict(zip(map(SR.symbol, v.names), v.point, strict=True))
    expressions = formula.expressions(SR(scale), {})
    powers = range(formula.first_power(), formula.order + 1)
    values = {k: enclose_expression(expressions.get(k, SR(0)).subs(rules), 200) for k in powers}
    return agreement(values, evaluator.at_own_point(QQ(scale), DIGITS + 10), powers)


def confirm(problem: Problem, formula: Formula) -> int:
    """
    Return the digits that agree at new points, or raise a ``PrecisionError`` if they are too few.

    One point gets an auxiliary mass flow of its own. If a region was asked for, one lies in it.
    """
    evaluator = Evaluator(formula)
    with problem.stage("confirmation"):
        models = [problem.model, problem.region or problem.model][: 1 + bool(problem.names)]
        points, ours = zip(*(_fresh_point(problem, evaluator, m) for m in models), strict=True)
        wish = problem.wish._replace(digits=DIGITS, order=formula.order)
        rows = sample(problem.topology, [problem.indices], points, wish, problem.executor)
        theirs = [row[0] for row in rows]
        first = min(formula.first_power(), *(series.valuation() for series in theirs))
        powers = range(first, formula.order + 1)
        digits = min(agreement(a, b, powers) for a, b in zip(ours, theirs, strict=True))
        if formula.letters:
            digits = min(digits, _check_expressions(evaluator, 2))
    if digits < SPARE_DIGITS:
        raise PrecisionError(
            f"a formula was fitted, but it agrees with new points to {max(digits, 0)} digits only, "
            "so it is rejected. Check any hints, and that any samples have this integral's measure "
            "and signs (see euler_gamma=); evaluate() gives its digits"
        )
    problem.report["confirmed at"] = [{x: str(c) for x, c in point.items()} for point in points]
    return digits

# The double box I4 in the full bases, without the Galois constraint: at weight 4, the fit that
# fails in Table 1 of Barrera et al. This takes a few minutes.
from sage_feynman import IntegralFamily

momenta = ["", "-p1", "-p1-p2", "-p1-p2+q1"]
family = IntegralFamily(
    loops=["k", "l"], externals=["p1", "p2", "q1"],
    propagators=[f"({k}{q})^2" for k in "kl" for q in momenta] + ["(k-l)^2"],
    kinematics={"p1^2": 0, "p2^2": 0, "q1^2": "Q2", "(p1+p2-q1)^2": "Q2",
                "(p1+p2)^2": "s", "(p2-q1)^2": "u"},
)
solution = family(1, 1, 1, 0, 1, 0, 1, 1, 1).solve(
    variables={"s": "Q2*(1 + x)^2/x", "u": "Q2*z"},
    alphabet=["x", "z", "1 + x", "1 - x", "1 - z", "x + z", "1 + x*z"],
    prefactors=["x^2/(z*(1 + x)^4)"],
    basis="full",
)
print(solution)
print(f"\nConfirmed by {solution.confirmed_digits()} digits: {solution.report()}", flush=True)

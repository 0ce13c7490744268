# The three-loop ladder in the simplified and the full basis: the fits that fail in Table 2 of
# Barrera et al. Both use the same samples. This takes several minutes.
from random import Random

from sage_feynman import IntegralFamily, SymbolAlphabet

L, count = 3, 120
loops = [f"k{i}" for i in range(1, L + 1)]
rails = [k + leg for k in loops for leg in ("+p1", "-p2")]
rungs = [f"{k}-{l}" for k, l in zip(loops, loops[1:])] + loops[-1:]
family = IntegralFamily(
    loops, ["p1", "p2"], [f"({q})^2" for q in rails + rungs],
    {"p1^2": "s1", "p2^2": "s2", "(p1+p2)^2": "s3"},
)
ladder = family([1] * (3 * L))

# Points with 0 < z < w < 1, where all functions are real.
pairs = [(a/41, b/43) for a in range(2, 40) for b in range(2, 42) if b/43 - a/41 > 1/20]
pairs = Random(int(0)).sample(pairs, int(count))
points = [{"s1": -1, "s2": -z*w, "s3": -(1 - z)*(1 - w)} for z, w in pairs]
samples = list(zip(points, ladder.sample(points, digits=30)))

z, w, s1 = var("z w s1")
prefactor = 1 / (s1^L * ((1 - z)*(1 - w))^(L - 1) * (z - w))
printed = prefactor * sum(  # eq. 4.18
    factorial(j) * (-log(z*w))^(2*L - j) * (polylog(j, z) - polylog(j, w))
    / (factorial(L) * factorial(j - L) * factorial(2*L - j)) for j in range(L, 2*L + 1)
)
symbols = SymbolAlphabet([z, w, 1 - z, 1 - w]).integrable_symbols(2 * L)
for kind in ("simplified", "full"):
    solution = ladder.solve(
        variables={"s2": s1*z*w, "s3": s1*(1 - z)*(1 - w)}, prefactors=[prefactor],
        basis=symbols.function_basis(kind), samples=samples,
    )
    print(f"\n{kind}, confirmed by {solution.confirmed_digits()} digits: {solution.report()}")
    ratio = (solution[0] / printed)(z=1/5, w=4/7, s1=-3)
    print("Divided by eq. 4.18:", ratio.n(200).n(digits=40), flush=True)

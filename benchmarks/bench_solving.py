"""
Time ``solve`` from an empty cache, on one core. Name sections or integrals to run only those:

    python benchmarks/bench_solving.py [papers] [others] [forced] [three-loops] [I4] ...

The default is ``papers others``. No other program that does this job runs here: the manual quotes
the times that Barrera et al. report.
"""

import sys
from pathlib import Path

import sage.all
from measuring import measure
from sage.repl.load import load

from sage_feynman import SymbolAlphabet

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests"))
from diagrams import OTHERS, ladder, outer_mass_double_box, triangle, vector_pair  # noqa: E402


def table_3(as_gpls):
    bu, bv, buv = "sqrt(1+u)", "sqrt(1+v)", "sqrt(1+u+v)"
    pairs = [(bu, 1), (bv, 1), (buv, 1), (buv, bu), (buv, bv), (buv, f"{bu}*{bv}")]
    odd = [f"({a}-{b})/({a}+{b})" for a, b in pairs]
    space = SymbolAlphabet(["u", "v", "1+u", "1+v", "u+v", "1+u+v", *odd]).integrable_symbols(
        4, ["u/(1+u)", "v/(1+v)", odd[0], odd[1], odd[5]], parity=f"{bu}*{buv}"
    )
    u, v, prefactor = "u", "v", f"u^2*v/({bu}*{buv})"
    base = {"u": "oo", "v": "oo"}
    if as_gpls:
        u, v = "((1-w^2)*(1-z^2)/(w-z)^2)", "(4*w*z/(w-z)^2)"
        space = space.substitute({"u": u, "v": v}, near={"w": "1/2", "z": "1/5"})
        prefactor, base = "w*z*(w^2-1)^2*(z^2-1)^2/((w-z)^4*(w^2*z^2-1))", None
    basis = space.function_basis("uniform", constants=[], pure_constants=[], base_point=base)
    return outer_mass_double_box().solve(
        variables={"s": f"-4*m2/{u}", "t": f"-4*m2/{v}"}, prefactors=[prefactor], basis=basis
    )


def summary(solution):
    report = solution.report()
    sizes = {
        key: report[key] for key in ("masters", "basis size", "points", "digits") if key in report
    }
    letters, stages = len(report["letters"]), report["seconds"]
    return f"confirmed {solution.confirmed_digits()}, {letters} letters, {sizes}, wall {stages}"


def plain(make, *arguments):
    return lambda: summary(make(*arguments).solve())


def example(name):
    """Run a script that forces a basis. It prints its own report."""
    load(str(ROOT / "examples" / f"{name}.sage"), dict(vars(sage.all)))
    return f"see above for examples/{name}.sage"


SECTIONS = {
    "papers": {
        "triangle": plain(triangle),
        **{f"I{n}": plain(vector_pair, n) for n in (1, 2, 3, 4)},
        **{f"ladder-{n}": plain(ladder, n) for n in (1, 2)},
        "outer-mass": plain(outer_mass_double_box),
    },
    "others": {name: plain(make) for name, make in OTHERS.items()},
    "forced": {
        "161-integrals": lambda: summary(table_3(False)),
        "161-GPLs": lambda: summary(table_3(True)),
        "I4-full": lambda: example("vector_pair_full_basis"),
    },
    "three-loops": {
        "ladder-3": plain(ladder, 3),
        "ladder-3-forced": lambda: example("ladder_bases"),
    },
}

if __name__ == "__main__":
    wanted = sys.argv[1:] or ["papers", "others"]
    for section, jobs in SECTIONS.items():
        for name, job in jobs.items():
            if section in wanted or name in wanted:
                cost = measure(job)
                print(f"{name}: {cost}; {cost.result}", flush=True)

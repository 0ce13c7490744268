import contextlib

import pytest
from families import box
from hypothesis import given, settings
from hypothesis import strategies as st
from sage.all import var

from sage_feynman import InputError, IntegralFamily, vacuum_family


def one_loop(*lines, kinematics=None):
    return IntegralFamily(["k"], ["p"], lines, kinematics or {"p^2": "s"})


def test_spellings_agree():
    k, p, m = var("k p m")
    expected = one_loop("k^2 - m^2", "(k+p)^2")
    assert one_loop("k**2 − m**2", "k.k + 2*k.p + p*p") == expected
    assert one_loop("k² – m*m", "k*k + 2*p·k + s") == expected
    assert one_loop(k**2 - m**2, (k + p) ** 2, kinematics={p**2: var("s")}) == expected


def test_sage_must_not_regroup_scalar_products():
    k, p, q = var("k p q")
    with pytest.raises(InputError, match="which momenta are contracted"):
        IntegralFamily([k], [p, q], [k**2 + (k * p) * (p * q)], {p**2: 1, q**2: 2, p * q: 3})


@pytest.mark.parametrize(
    ("lines", "kinematics", "culprit"),
    [
        (["(k+q)^2"], None, "if q is a momentum"),
        (["k^2", "k.q"], None, "if q is a momentum"),
        (["k^2", "k*q - 1"], None, "if q is a momentum"),
        (["k^4"], None, r"'k\^4' is not quadratic or linear"),
        (["k^2*(k+p)^2"], None, "not quadratic or linear"),
        (["k + p"], None, "is a momentum, not a scalar"),
        (["1/k^2"], None, "divides by momenta"),
        (["k^2", "p^2 - 1"], None, "has no loop momentum"),
        (["k^2 - d"], None, "d stands for the dimension"),
        (["k^2 - 1 + I"], None, "imaginary unit"),
        (["k^2"], {"q^2": 0}, r"'q\^2'"),
        (["k^2"], {"k*p": 0}, "external momenta alone"),
        (["k^2"], {"p^2": "s", "(2*p)^2": "s"}, r"'\(2\*p\)\^2': 's' contradicts"),
        (["k^2 - 9^9^9"], None, "exponent"),
        (["k^2/(s - s)"], None, "divides by zero"),
    ],
)
def test_bad_input_names_the_culprit(lines, kinematics, culprit):
    with pytest.raises(InputError, match=culprit):
        one_loop(*lines, kinematics=kinematics)


@pytest.mark.parametrize(
    ("call", "culprit"),
    [
        (lambda: IntegralFamily(["k"], ["p", "q"], ["k^2"], {"p^2": 0, "p*q": 1}), r"fix q\^2"),
        (lambda: IntegralFamily("k", [], ["k^2"]), "loops must be a list"),
        (lambda: IntegralFamily(["k", "l"], [], ["k^2 - 1"]), "loop momentum l"),
        (lambda: IntegralFamily(["k"], ["k"], ["k^2"]), "k is given twice"),
        (lambda: IntegralFamily(["k"], [], ["k^2"], cuts=[2]), "cut line"),
        (lambda: vacuum_family(6), "from 1 to 5, not 6"),
        (lambda: vacuum_family(2)(1, 1, 1, 1), "too many indices"),
        (lambda: vacuum_family(2)(1, 0.5), "index 2"),
        (lambda: vacuum_family(2).sector(8), "from 0 to 7, not 8"),
        (lambda: vacuum_family(2).sector(7).difference_equation(0), "position"),
        (lambda: vacuum_family(2).sector(6).syzygies(3), "position 3 is no line"),
        (lambda: vacuum_family(2).sector(4).difference_order(1), "sector 4 vanish"),
        (lambda: vacuum_family(2).reduce([vacuum_family(1)(1)]), "another family"),
        (lambda: box().numerator("k.p4", (1, 1)), "unknown symbol p4"),
        (lambda: box()(1, 1, 1, 1).reduce(at={"u": 1}), "unknown symbol u"),
    ],
)
def test_bad_arguments(call, culprit):
    with pytest.raises(InputError, match=culprit):
        call()


def test_a_family_reads_what_it_prints():
    lines = ["m^2/(1+x) - (2*k - p/3)^2", "(1-x)*k.l + x/2*l.p - 1/2", "l^2"]
    family = IntegralFamily(["k", "l"], ["p"], lines, {"p^2": "1/x"}, top_sectors=[28])
    printed = family.propagators(), family.kinematics()
    assert IntegralFamily(["k", "l"], ["p"], *printed, top_sectors=[28]) == family


@settings(max_examples=150)
@given(st.lists(st.sampled_from([*"kkpm+-*/^.()2", "^2", "k^2", "0"]), max_size=9).map("".join))
def test_any_line_gives_a_family_or_an_input_error(text):
    with contextlib.suppress(InputError):
        assert len(one_loop(text).propagators()) == 2

"""Families from graphs and from our YAML files."""

import contextlib

import pytest
from families import FOUR_POINT, box, bubble, sunrise
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from sage.all import Graph, graphs, prod

from sage_feynman import InputError, IntegralFamily, UnsupportedError, vacuum_family
from sage_feynman.formats.family_file import parse_family


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 3), st.integers(0, 2)), max_size=6))
def test_symanzik_polynomials_are_sums_over_trees_and_forests(extra):
    edges = [(0, 1, 1), (1, 2, 0), (2, 3, 0), (3, 0, 2), *extra[:2]]
    assume(all(a != b for a, b, _ in edges))
    family = IntegralFamily.from_graph(edges, {"p": 0, "q": 2}, {"q^2": 7}, euclidean=True)
    [top] = family.top_sectors()
    U, F = top.symanzik_polynomials()
    x = U.parent().gens()[: len(edges)]

    def trees(vertex):
        graph = Graph(multiedges=True, loops=True)
        graph.add_edges((vertex(a), vertex(b), at) for at, (a, b, _) in enumerate(edges))
        graph.remove_loops()
        kept = (tree.edge_labels() for tree in graph.spanning_trees(labels=True))
        return sum(prod(x) // prod(x[at] for at in lines) for lines in kept)

    assert trees(lambda v: v) == U
    # The forests that separate the legs are the trees of the graph with those vertices joined.
    masses = sum(m**2 * a for (_, _, m), a in zip(edges, x, strict=True))
    assert 7 * trees(lambda v: 0 if v == 2 else v) + U * masses == F


def test_a_graph_reduces_as_its_propagators_do():
    legs = {"p1": 1, "p2": 2, "p3": 3, "p4": 4}
    rules = FOUR_POINT | {"p4^2": 0}
    assert IntegralFamily.from_graph([(4, 1), (1, 2), (2, 3), (3, 4)], legs, rules)(
        2, 1, 1, 1
    ).reduce().values() == box()(2, 1, 1, 1).reduce().values()  # fmt: skip


def test_a_sage_graph():
    graph = graphs.TetrahedralGraph()
    graph = Graph([(a, b, 1) for a, b in graph.edges(labels=False)])
    family = IntegralFamily.from_graph(graph, euclidean=True)
    assert family.sector_classes() == vacuum_family(3).sector_classes()


@pytest.mark.parametrize(
    ("edges", "legs", "cause"),
    [
        ([(1, 2), (1, 2), (3, 4), (3, 4)], None, "not connected"),
        ([(1, 2), (1, 2), (2, 3)], None, "edge 3, from 2 to 3, is in no loop"),
        ([(1, 2)], None, "no loop"),
        ([], None, "no loop"),
        ([(1, 2), (1, 2)], {"p": 1, "q": 3}, "vertex 3"),
        ([(1, 2), (1, 2)], {"p": 1}, "two legs"),
        ([(1, 2), (1, 2)], {"p": 1, "q": 2}, r"do not fix p\^2"),
        ([(1, 2, "p"), (1, 2)], {"p": 1, "q": 2}, "mass"),
        ([1, 2], None, "an edge is"),
    ],
)
def test_faults_of_graphs_are_named(edges, legs, cause):
    with pytest.raises(InputError, match=cause):
        IntegralFamily.from_graph(edges, legs)


FILE = """name: B
loops: [k]
externals: [p]
propagators:
  - k^2 - 0.10000000000000000000001
  - (k+p)^2 - y
kinematics: {p^2: s}
integrals: [[2, 1], [3]]
masters: [[2]]
"""


@pytest.mark.parametrize(
    "data",
    [
        FILE.encode(),
        FILE.encode("utf-8-sig"),
        FILE.encode("utf-16"),
        FILE.encode("utf-16-be"),
        FILE.replace("\n", "\r\n\r\n").encode(),
        FILE.replace("loops", "Loops").replace("  - ", "\t- ").replace("2 -", "2 −").encode(),
        ("# für Jörg\n" + FILE).encode("cp1252"),
        FILE.replace("(k+p)^2 - y", '"(k+p)^2\n    - y"').encode(),
    ],
    ids=range(8),
)
def test_a_file_as_people_save_it(tmp_path, data):
    (tmp_path / "family.yaml").write_bytes(data)
    family = IntegralFamily.from_file(tmp_path / "family.yaml")
    assert family == bubble("(10^22 + 1)/10^23", "y") and family.name() == "B"
    assert family.targets() == [family(2, 1), family(3)]
    assert family(3).reduce().keys() == [family(2)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (FILE + "format: 2", "line 10: the format is '2'"),
        (FILE + "loops: [l]", "line 10: 'loops' is given twice"),
        (FILE + "edges: [[1, 1]]", "line 2: a family with edges takes no loops"),
        (FILE.replace("[3]", "[1.5]"), "line 8: .* must be an integer"),
        (FILE.replace("  - (k", "   - (k"), "line 6: this dash may start an entry"),
        (FILE.replace("[k]", "[k"), "not valid YAML"),
        ("loops: !!python/object/apply:os.getpid []", "line 1: the tag"),
        pytest.param("a: " + "[" * 100 + "]" * 100, "limits", id="nesting"),
        pytest.param(
            "a0: &a0 [x, x]\n"
            + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40)),
            "limits",
            id="aliases",
        ),
        pytest.param("#" * 2**23, "larger than the limit", id="size"),
        ("\0\0\0\0", "not a text file"),
    ],
)
def test_faults_of_files_are_named(tmp_path, text, cause):
    (tmp_path / "family.yaml").write_text(text)
    with pytest.raises(InputError, match=cause):
        IntegralFamily.from_file(tmp_path / "family.yaml")


def test_a_preferred_master_has_the_limits_of_any_integral(tmp_path):
    (tmp_path / "family.yaml").write_text(FILE.replace("[[2]]", "[[258]]"))
    with pytest.raises(InputError, match="to 100, not 258"):
        IntegralFamily.from_file(tmp_path / "family.yaml").masters()


NOISE = st.lists(st.integers(0, 0x2400).map(chr))
WORDS = [
    "edges",
    "legs",
    "cuts",
    "point",
    "euclidean",
    "top_sectors",
    "*a",
    "&a ",
    *"kp01[]{}:,-\n ",
]


@settings(max_examples=200)
@given(st.integers(0, len(FILE)), st.integers(0, 9), st.lists(st.sampled_from(WORDS)) | NOISE)
def test_any_text_gives_a_family_or_an_input_error(at, length, pieces):
    with contextlib.suppress(InputError, UnsupportedError):
        text = FILE[:at] + "".join(pieces) + FILE[at + length :]
        assert parse_family(text).definition.topology.lines


def test_a_picture_shows_masses_dots_cuts_and_legs():
    picture = sunrise("a", "a", 0, cuts=[3])(3, 1, 1, -2).plot()
    labels = {item.string for item in picture if hasattr(item, "string")}
    assert labels == {r"$1\!:\ a$", r"$2\!:\ a$", "$3$", "$p$", "$-p$", r"$\times\ D_{4}^{2}$"}
    styles = [item.options() for item in picture if "linestyle" in item.options()]
    assert [(s["thickness"] > 2, s["linestyle"]) for s in styles] == [
        *[(True, "-")] * 2,
        (False, "--"),
    ]
    assert [len(item.xdata) for item in picture if item.options().get("size", 0) > 50] == [2]

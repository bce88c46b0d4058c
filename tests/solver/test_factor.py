import subprocess
import sys

import jax
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxcap
from jaxcap.planning import build_model
from jaxcap.solver._form._layout import Sparsity, lay_out, ordering_of
from jaxcap.solver._linalg import _factor
from jaxcap.solver._linalg._factor import factor
from jaxcap.solver._linalg._ordering import order
from jaxcap.solver._linalg._schedule import bytes_needed, schedule


def grid(side):
    path = sp.eye_array(side, k=1)
    return sp.kronsum(path, path)


def chain_of_cliques(count, size):
    links = sp.eye_array(count) + sp.eye_array(count, k=1)
    return sp.kron(links, np.ones((size, size)))


def blocks_with_a_border(count):
    blocks = sp.block_diag([np.ones((14 + 9 * (k % 5),) * 2) for k in range(count)])
    return sp.block_array([[blocks, np.ones((blocks.shape[0], 5))], [None, np.ones((5, 5))]])


def triangle(pattern):
    upper = sp.triu(pattern, 1).tocoo()
    upper.eliminate_zeros()
    nodes = np.arange(pattern.shape[0])
    return np.r_[nodes, upper.row], np.r_[nodes, upper.col]


PIECES = {
    "empty": sp.eye_array,
    "star": lambda n: sp.coo_array((np.ones(n), (np.zeros(n, int), np.arange(n))), shape=(n, n)),
    "chain": lambda n: sp.eye_array(n, k=1) if n > 1 else sp.eye_array(1),
    "dense": lambda n: sp.coo_array(np.ones((n, n))),
    "random": lambda n: sp.random_array((n, n), density=min(3 / n, 1), random_state=n),
}


@st.composite
def patterns(draw):
    """Unconnected copies of a few pieces, in any order of nodes."""
    pieces = []
    for _ in range(draw(st.integers(1, 3))):
        size = draw(st.sampled_from([1, 2, 3, 7, 30, 90, 200]))
        piece = PIECES[draw(st.sampled_from(list(PIECES)))](size)
        pieces += [piece] * min(draw(st.sampled_from([1, 5, 100])), 300 // size)
    pattern = sp.block_diag(pieces, format="csr")
    shuffle = np.random.default_rng(draw(st.integers(0, 9))).permutation(pattern.shape[0])
    return (pattern + pattern.T)[shuffle][:, shuffle]


@settings(max_examples=150)
@given(patterns(), st.sampled_from([0.0, 0.05, 1.0]))
def test_any_pattern_is_eliminated_once_and_with_room_for_all_its_fill(pattern, share):
    size, (rows, columns) = pattern.shape[0], triangle(pattern)
    ordering = order(size, rows, columns, dense=np.arange(int(share * size)))
    groups = []
    for step in ordering.rounds:
        borders = np.split(step.neighbours, np.cumsum(step.degrees)[:-1])
        groups += zip(step.pivots[:, None], borders, strict=True)
    groups += [front for level in ordering.levels for front in level]

    # Eliminate by the textbook: a pivot's remaining neighbours become a clique.
    linked, left = np.zeros((size, size), bool), np.ones(size, bool)
    linked[rows, columns] = linked[columns, rows] = True
    for pivots, border in groups:
        assert left[pivots].all()
        left[pivots] = False
        assert set(np.flatnonzero(linked[pivots].any(axis=0) & left)) <= set(border)
        linked[np.ix_(border, border)] = True
    assert not left.any()
    assert len(set(schedule(size, rows, columns, ordering).entries)) == len(rows)


@settings(max_examples=12)
@given(patterns())
def test_any_pattern_is_solved_as_lapack_solves_it(pattern):
    assert_solves(pattern, dense=np.array([], int))


@pytest.mark.parametrize(
    "pattern",
    [grid(22), chain_of_cliques(12, 15), blocks_with_a_border(10), sp.eye_array(200)],
    ids=["grid", "chain", "bordered", "diagonal"],
)
def test_solves_a_quasi_definite_system_as_lapack_does(pattern):
    assert_solves(pattern, dense=np.array([3]))


@pytest.mark.parametrize("piece", PIECES)
def test_single_pivots_may_leave_no_front(piece):
    assert_solves(sp.block_diag([PIECES[piece](2)] * 100), dense=np.array([], int))


def assert_solves(pattern, dense):
    rng = np.random.default_rng(0)
    size, (rows, columns) = pattern.shape[0], triangle(pattern)
    positive = size // 2
    entries = rng.uniform(-1, 1, len(rows))
    entries[:size] = np.where(np.arange(size) < positive, 20.0, -20.0)
    matrix = np.zeros((size, size))
    matrix[rows, columns] = matrix[columns, rows] = entries
    rhs = rng.normal(size=size)
    plan = schedule(size, rows, columns, order(size, rows, columns, dense))

    found = jax.jit(lambda s: factor(s, entries, positive).solve(rhs))(plan)

    np.testing.assert_allclose(found, np.linalg.solve(matrix, rhs), atol=1e-12)


def test_an_order_holds_among_spare_nodes_with_a_larger_root_and_refines_a_near_matrix():
    rng = np.random.default_rng(1)
    own_rows, own_columns = triangle(grid(22))
    count, size = 22 * 22, 600
    ordering = order(count, own_rows, own_columns, np.arange(count))
    joined = ordering.with_root(300)
    assert len(joined.levels) < len(ordering.levels)
    assert len(joined.levels[-1][0].pivots) <= 300
    places = np.sort(rng.choice(size, count, replace=False))
    rows, columns = (np.r_[:size, places[own[count:]]] for own in (own_rows, own_columns))
    entries = np.r_[np.full(size, 20.0), rng.uniform(-1, 1, len(rows) - size)]
    matrix = np.zeros((size, size))
    matrix[rows, columns] = matrix[columns, rows] = entries
    near, rhs = matrix + 0.02 * np.eye(size), rng.normal(size=size)
    plan = schedule(size, rows, columns, joined.among(places, size))

    @jax.jit
    def refined(plan, passes):
        return factor(plan, entries, size).refined(rhs, lambda x: near @ x, passes)

    np.testing.assert_allclose(refined(plan, 1), np.linalg.solve(matrix, rhs), atol=1e-12)
    np.testing.assert_allclose(refined(plan, 5), np.linalg.solve(near, rhs), atol=1e-12)


@pytest.mark.parametrize("make", [lambda k: chain_of_cliques(k, 15), blocks_with_a_border])
def test_memory_grows_linearly_with_the_blocks(make):
    def needed(count):
        rows, columns = triangle(make(count))
        return bytes_needed(order(rows.max() + 1, rows, columns, dense=np.array([], int)))

    assert needed(200) < 13 * needed(20)


def test_many_threads_can_factor_stacks_of_matrices_at_once():
    program = """
import concurrent.futures, jax, numpy as np
from jaxcap.solver._linalg._kernels import each_matrix

@jax.jit
def work(stacks, busy):
    def again(_, carry):
        busy = jax.numpy.sin(carry[1])
        lu = jax.vmap(lambda stack: each_matrix(jax.lax.linalg.lu, stack + busy[0])[0])(carry[0])
        return carry[0] + 1e-9 * lu, busy + 1e-9 * lu.max()
    return jax.lax.fori_loop(0, 30, again, (stacks, busy))[0].sum()

stacks = np.random.default_rng(0).random((4, 5, 51, 51))
with concurrent.futures.ThreadPoolExecutor(4) as pool:
    assert len(set(pool.map(lambda _: float(work(stacks, np.ones(100_000))), range(16)))) == 1
"""
    # Such a fault is a deadlock, which only another process can outlive.
    subprocess.run([sys.executable, "-c", program], check=True, timeout=300)


def test_a_few_linking_variables_wait_for_the_many_dense_blocks():
    pattern = sp.block_array(
        [[sp.block_diag([np.ones((5, 5))] * 100), np.ones((500, 3))], [None, sp.eye_array(3)]]
    )
    ordering = order(503, *triangle(pattern), dense=np.arange(500))
    assert max(len(front.pivots) for level in ordering.levels for front in level) < 50


def test_the_wide_forms_of_other_devices_agree_with_those_of_a_cpu(reference_cases, monkeypatch):
    problem = build_model(jaxcap.read_case(reference_cases / "five_periods")).problem
    narrow = Sparsity.of(problem, None)
    layouts = [lay_out(narrow._replace(wide=wide), ordering_of(narrow)) for wide in (False, True)]
    passes = [len(layout.schedule.updates) + len(layout.schedule.links) for layout in layouts]
    assert 2 * passes[1] < passes[0]

    rng, shape, found = np.random.default_rng(0), layouts[0].shape, []
    entries = rng.uniform(-0.05, 0.05, len(layouts[0].schedule.entries))
    entries[: shape.variables + shape.rows] = np.repeat([9, -9], [shape.variables, shape.rows])
    rhs = rng.normal(size=shape.variables + shape.rows)
    for layout, looped_from in zip(layouts, (0, np.inf), strict=True):
        monkeypatch.setattr(_factor, "_BLAS_THREADS_FROM", looped_from)
        run = jax.jit(lambda plan: factor(plan, entries, shape.variables).solve(rhs))
        found.append(run(layout.schedule))
    np.testing.assert_allclose(*found, atol=1e-13)

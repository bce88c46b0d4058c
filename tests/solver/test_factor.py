import jax
import numpy as np
import pytest
import scipy.sparse as sp

from jaxcap.solver._factor import factor, substitute
from jaxcap.solver._ordering import order
from jaxcap.solver._schedule import bytes_needed, schedule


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


@pytest.mark.parametrize(
    "pattern",
    [grid(22), chain_of_cliques(12, 15), blocks_with_a_border(10), sp.eye_array(200)],
    ids=["grid", "chain", "bordered", "diagonal"],
)
def test_solves_a_quasi_definite_system_as_lapack_does(pattern):
    rng = np.random.default_rng(0)
    size, (rows, columns) = pattern.shape[0], triangle(pattern)
    positive = size // 2
    entries = rng.uniform(-1, 1, len(rows))
    entries[:size] = np.where(np.arange(size) < positive, 20.0, -20.0)
    matrix = np.zeros((size, size))
    matrix[rows, columns] = matrix[columns, rows] = entries
    rhs = rng.normal(size=size)
    plan = schedule(size, rows, columns, order(size, rows, columns, dense=np.array([3])))

    found = jax.jit(lambda s: substitute(s, factor(s, entries, positive), rhs))(plan)

    np.testing.assert_allclose(found, np.linalg.solve(matrix, rhs), atol=1e-12)


@pytest.mark.parametrize("make", [lambda k: chain_of_cliques(k, 15), blocks_with_a_border])
def test_memory_grows_linearly_with_the_blocks(make):
    def needed(count):
        rows, columns = triangle(make(count))
        return bytes_needed(order(rows.max() + 1, rows, columns, dense=np.array([], int)))

    assert needed(200) < 13 * needed(20)

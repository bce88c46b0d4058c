import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp

import jaxcap
from jaxcap import ChanceConstraint, InputError, Problem

EYE = np.eye(2)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"c": []}, "at least one cost"),
        ({"c": [1, np.nan]}, r"c\[1\] is nan"),
        ({"c": ["a", 1]}, "real numbers"),
        ({"A_ub": EYE}, "A_ub is given without b_ub"),
        ({"b_eq": [1]}, "b_eq is given without A_eq"),
        ({"A_ub": np.ones((1, 3)), "b_ub": [1]}, "3 columns, but c has 2"),
        ({"A_eq": EYE, "b_eq": [1]}, "b_eq must have 2 entries"),
        ({"A_eq": EYE, "b_eq": [1, np.inf]}, r"b_eq\[1\] is inf"),
        ({"A_ub": EYE, "b_ub": [1, -np.inf]}, r"b_ub\[1\] is -inf"),
        ({"A_ub": sp.csr_array([[0, np.inf]]), "b_ub": [1]}, r"A_ub\[0, 1\] is inf"),
        ({"bounds": [(0, 1)] * 3}, "pair or 2 of them"),
        ({"bounds": [(0, 1), (np.inf, None)]}, r"bounds\[1\]"),
        ({"chance": [EYE]}, r"chance\[0\] must be a ChanceConstraint"),
        ({"chance": [ChanceConstraint([[1]], [0], [[1]], 0.9)]}, "1 columns, but c has 2"),
        ({"objective": 3}, "must be a function"),
        ({"objective": sum, "nonlinear_variables": [0, 2]}, "from 0 to 1"),
    ],
)
def test_a_bad_problem_names_its_fault(arguments, words):
    with pytest.raises(InputError, match=words):
        Problem(**{"c": [1, 2], **arguments})


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"alpha": 1.0}, "strictly between 0 and 1"),
        ({"alpha": 95}, "strictly between 0 and 1"),
        ({"mean": [0]}, "mean must have 2 entries"),
        ({"cov": np.eye(3)}, r"shape \(2, 2\)"),
        ({"cov": [[1, 2], [2, 1]]}, "semi-definite"),
        ({"cov": [[1, 0.5], [0, 1]]}, "symmetric"),
        ({"alpha": 0.3, "risk_variable": 0}, "0.5 or more"),
        ({"risk_variable": 2}, "from 0 to 1"),
    ],
)
def test_a_bad_chance_constraint_names_its_fault(arguments, words):
    with pytest.raises(InputError, match=words):
        ChanceConstraint(**{"T": EYE, "mean": [0, 0], "cov": EYE, "alpha": 0.9, **arguments})


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"tol": 0}, "tol"),
        ({"max_iterations": 2.5}, "max_iterations"),
        ({"time_limit": -1}, "time_limit"),
        ({"warm_start": [0, 0]}, "warm_start"),
        ({"rule": "plakett"}, "plackett"),
    ],
)
def test_a_bad_option_names_its_fault(options, words):
    with pytest.raises(InputError, match=words):
        jaxcap.solve(Problem([1, 2]), **options)


@pytest.mark.parametrize(
    ("bounds", "expected"),
    [
        (None, [[0, np.inf], [0, np.inf]]),
        ((None, 3), [[-np.inf, 3], [-np.inf, 3]]),
        ([(1, None), (None, None)], [[1, np.inf], [-np.inf, np.inf]]),
        (scipy.optimize.Bounds([1, 2], 5), [[1, 5], [2, 5]]),
    ],
)
def test_bounds_are_read_as_linprog_reads_them(bounds, expected):
    np.testing.assert_array_equal(Problem([1, 2], bounds=bounds).bounds, expected)


@pytest.mark.parametrize(
    "bounds",
    [
        [],
        (),
        [[]],
        np.array([]),
        [(1, 2)],
        [[1], [2]],
        [[None], [2]],
        (np.nan, 2),
        ("1", "2"),
        np.array([1, None]),
        np.array([(1, None), (None, 2), (np.nan, np.nan)], float),
        np.array([(1, None), (None, 2), (-np.inf, np.inf)], object),
    ],
    ids=repr,
)
def test_every_spelling_of_bounds_gives_the_box_that_linprog_finds(bounds):
    def extreme(c):
        return scipy.optimize.linprog(c, np.kron(np.eye(3), [[1], [-1]]), [9] * 6, bounds=bounds).x

    box = Problem([1, 2, 3], bounds=bounds).bounds.clip(-9, 9)
    np.testing.assert_array_equal(box.T, [extreme([1] * 3), extreme([-1] * 3)])


def test_repeated_sparse_entries_add_up_and_the_callers_arrays_are_copied():
    matrix, costs = sp.coo_array(([1.0, 2.0], ([0, 0], [1, 1])), shape=(1, 2)), np.ones(2)
    problem = Problem(costs, matrix, [1])
    costs[0] = 5
    assert problem.A_ub.toarray().tolist() == [[0, 3]]
    assert problem.c.tolist() == [1, 1]


def test_a_problem_too_large_for_memory_is_refused_with_its_size():
    problem = Problem(np.ones(1_000_000), objective=lambda x: x @ x)
    with pytest.raises(InputError, match=r"1,000,000 variables .* needs about [\d,.]+ GB"):
        jaxcap.solve(problem)

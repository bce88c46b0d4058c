import pytest

from experiments.random_problems import KINDS, compare


@pytest.mark.parametrize("family", [0, 4, 6], ids=["two blocks", "sparse linear", "sampled"])
def test_status_and_optimum_agree_with_highs_under_tangent_cuts(family):
    found = [compare(family, seed) for seed in range(len(KINDS) * (1 if family == 6 else 3))]
    assert [verdict for _, verdict, _ in found] == ["right"] * len(found)
    assert {"optimal", "infeasible"} <= {status for status, _, _ in found}


def test_an_exact_block_stays_settled_while_a_sampled_one_is_corrected():
    # The sampled block of this problem fails a check, which loosens the point in both blocks.
    assert compare(6, 10027)[:2] == ("optimal", "right")

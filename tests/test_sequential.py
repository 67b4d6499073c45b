"""The early stop must not blunt the checks of size."""

import numpy as np
import pytest
from rates import holds_size


@pytest.mark.parametrize("size, passes", [(0.005, 0), (0.05, 1), (0.13, 0)])
def test_only_a_true_size_passes(size, passes):
    runs = np.where(np.random.default_rng(0).random((200, 400)) < size, 0.05, 1)
    passed = [holds_size(pvalues.item, 400) for pvalues in runs]
    assert np.mean(passed) == pytest.approx(passes, abs=0.03)

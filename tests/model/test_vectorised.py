import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from glitchfit.support import vectorised
from glitchfit.support.compiling import jit

exp, log = (jit(function, keep=False, fastmath=vectorised.CONTRACT) for function in (vectorised.exp, vectorised.log))


@given(st.floats(-700, 700))
def test_exp_is_numpys(x):
    assert exp(x) == pytest.approx(np.exp(x), rel=1e-13, abs=0)


@pytest.mark.parametrize("x", [-701.0, -np.inf, np.nan])
def test_exp_stops_at_its_floor(x):
    assert exp(x) == exp(vectorised.LOWEST_EXPONENT) > 0


@given(st.floats(1e-307, 1e308))
def test_log_is_numpys(x):
    assert log(x) == pytest.approx(np.log(x), rel=1e-13, abs=0)

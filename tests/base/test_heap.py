import gc

import pytest

from pykern.base.heap import OBJECTS_BETWEEN_PASSES, few_collections


@pytest.mark.parametrize(("own", "meanwhile"), [(700, OBJECTS_BETWEEN_PASSES), (0, 0), (10**6, 10**6)])
def test_the_callers_threshold_comes_back_even_after_an_error(own, meanwhile):
    before = gc.get_threshold()
    gc.set_threshold(own)
    try:
        with pytest.raises(KeyError), few_collections():
            assert gc.get_threshold()[0] == meanwhile
            raise KeyError
        assert gc.get_threshold() == (own, *before[1:])
    finally:
        gc.set_threshold(*before)

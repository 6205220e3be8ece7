import warnings

import pytest

from shiftwatch import ShiftwatchWarning


@pytest.fixture(autouse=True)
def only_advice_is_warned_of():
    """Advice on the history is tested elsewhere. A numerical warning is a fault."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ShiftwatchWarning)
        warnings.simplefilter("error", RuntimeWarning)
        yield

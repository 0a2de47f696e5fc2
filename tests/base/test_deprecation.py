import math

import pytest

from hbe_sim.base.deprecation import moved


def test_an_old_name_still_works_and_names_its_successor():
    find = moved("old", root="math:sqrt")
    with pytest.warns(DeprecationWarning, match=r"old\.root is deprecated; use math\.sqrt"):
        assert find("root") is math.sqrt
    with pytest.raises(AttributeError, match="no attribute 'other'"):
        find("other")

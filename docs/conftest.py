"""The recipes find their input files in the folder that they run in."""

import numpy as np
import pytest


@pytest.fixture(autouse=True)
def _recipe_inputs(request, _in_an_empty_folder):
    if request.path.name == "recipes.md":
        from tests import recipe_inputs

        for write in recipe_inputs.ALL:
            write(np.random.default_rng(0))

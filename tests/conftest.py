import pytest

from spectral.drivers.windows import costs, layout, plans, tiled_plan
from spectral.engine.methods.fft import tiling
from spectral.system import memory


@pytest.fixture(scope="module", params=[False, True], ids=["whole", "tiled"])
def small_tiles(request):
    """Run each test as it is, and with tiles so small and cheap that every array has seams.

    Then tiles are also read in place wherever they can be.
    """
    with pytest.MonkeyPatch.context() as patch:
        if request.param:
            patch.setattr(layout, "TILE_BYTES", 2048)
            patch.setattr(layout, "_ROW_START", 4)
            patch.setattr(tiled_plan, "_EDGE_PERCENT", 99)
            patch.setattr(tiling, "TILE_BYTES", 2048)
            patch.setattr(plans, "_BAND_BYTES", 64)
            free = ["call", "tile", "python_tile", "step", "fftw_call", "handoff", "contended_tile"]
            patch.setattr(costs, "_adopted", [costs.SHIPPED | dict.fromkeys(free, 0)])
        memory.forget()
        yield
    memory.forget()


@pytest.fixture
def priced(monkeypatch):
    """Return a function that changes some costs for the rest of a test."""
    monkeypatch.setattr(costs, "_adopted", [])
    yield lambda **changes: costs.adopt(costs.SHIPPED | changes, save=False)
    memory.forget()

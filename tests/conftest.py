import pytest

from spectral.drivers.windows import jobs, layout, streaming
from spectral.engine import costs
from spectral.engine.methods.fft import tiling


@pytest.fixture(scope="module", params=[False, True], ids=["whole", "tiled"])
def small_tiles(request):
    """Run each test as it is, and with tiles so small and cheap that every array has seams."""
    with pytest.MonkeyPatch.context() as patch:
        if request.param:
            patch.setattr(layout, "TILE_BYTES", 2048)
            patch.setattr(layout, "_ROW_START", 4)
            patch.setattr(streaming, "_MOST_GATHERED", 1000)
            patch.setattr(tiling, "TILE_BYTES", 2048)
            patch.setattr(jobs, "_BAND_BYTES", 64)
            free = dict.fromkeys(
                ["sweep", "tile", "step", "fft_tile", "fftw_call", "handoff", "contended_step"], 0
            )
            patch.setattr(costs, "_adopted", [costs.Costs(costs.SHIPPED | free, False)])
        yield

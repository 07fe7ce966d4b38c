import dataclasses
import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import spectral
from spectral.drivers.windows import costs
from spectral.engine import calibration
from spectral.engine.methods.fft import block_costs
from tests import reference
from tests.cases import make_kernel


@pytest.mark.parametrize(
    ("kind", "side", "method"),
    [
        ("dense", 3, "direct"),
        ("dense", 63, "fft"),
        ("rank 1", 15, "separable"),
        ("box", 101, "box"),
    ],
)
def test_the_choice_follows_size_and_structure(kind, side, method, rng):
    p = spectral.plan((2048, 2048), make_kernel(rng, (side, side), kind))
    assert p.method == method == min(p.costs, key=p.costs.get)


def test_zero_weights_cost_nothing():
    assert (
        spectral.plan((2048, 2048), np.eye(21)).costs["direct"]
        < spectral.plan((2048, 2048), np.ones((21, 21))).costs["direct"] / 4
    )


def test_a_short_sum_of_separable_terms_is_found(rng):
    assert "separable" in spectral.plan((99, 99), make_kernel(rng, (31, 31), "rank 2")).costs
    volume = sum(make_kernel(rng, (7, 7, 7), "rank 1", signed=False) for _ in range(2))
    image = rng.random((12, 13, 14))
    result = spectral.convolve(image, volume, method="separable")
    reference.assert_within_contract(result, reference.convolve(image, volume), volume, 1)


def test_nearly_separable_is_not_separable_enough_for_float64(rng):
    kernel = np.outer(rng.random(15), rng.random(15)).astype(np.float32)
    assert "separable" in spectral.plan((99, 99), kernel).costs
    assert "separable" not in spectral.plan((99, 99), kernel, input_dtype=float).costs


def test_the_printout_explains(rng):
    text = str(spectral.plan((2048, 2048), rng.random((31, 31)), workers=1))
    lines = {line.split()[0]: line for line in text.splitlines()}
    assert "2048x2048 float32" in lines["Convolve"]
    assert " ms" in lines["direct"]
    assert lines["fft"].endswith("by lanes  <- chosen")
    assert " ms" in lines["fftw"]
    assert "ruled out: the weights are not all equal" in lines["box"]
    assert "tiles of" in text


@pytest.mark.parametrize("method", ["direct", "separable", "box", "fft", "fftw"])
def test_one_plan_serves_many_threads(method, rng):
    images, kernel = rng.random((16, 300, 420), np.float32), np.full((7, 8), 0.1)
    p = spectral.plan(images[0], kernel, method=method)
    with ThreadPoolExecutor(8) as pool:
        results = list(pool.map(p, images))
    np.testing.assert_array_equal(results, [p(image) for image in images])
    reference.assert_within_contract(results[-1], reference.convolve(images[-1], kernel), kernel, 1)


def test_a_plan_takes_any_layout_mask_or_out(rng):
    image, kernel = rng.random((20, 30), np.float32), rng.random((3, 4))
    p = pickle.loads(pickle.dumps(spectral.plan((20, 30), kernel, mode="wrap")))
    for given in np.asfortranarray(image), np.ma.masked_less(image, 0.1):
        reference.assert_within_contract(
            p(given), reference.convolve(given, kernel, mode="wrap"), kernel, 1
        )
    assert p(image, out=np.empty((20, 30))).dtype == np.float64


def test_a_plan_refuses_another_shape_or_type():
    p = spectral.plan((4, 4), np.ones((3, 3)))
    with pytest.raises(ValueError, match=r"shape \(4, 5\) but the plan is for \(4, 4\)"):
        p(np.ones((4, 5), np.float32))
    with pytest.raises(TypeError, match="input_dtype='float64'"):
        p(np.ones((4, 4)))


def test_planning_allocates_nothing():
    assert spectral.plan((10**6, 10**6), np.ones((5, 5))).costs["direct"] > 1


def test_the_fit_recovers_known_costs(rng):
    shipped = np.array(list(costs.SHIPPED.values()))
    true = shipped * rng.uniform(1, 3, len(shipped))
    counts = rng.random((30 * len(shipped), len(shipped))) ** 8 * 1e6 / shipped
    fitted = calibration.fit([(each, each @ true * 1e-9) for each in counts])
    assert list(fitted.values()) == pytest.approx(true, rel=0.1)


def test_calibration_is_used_and_saved(priced, monkeypatch, tmp_path):
    monkeypatch.setenv("SPECTRAL_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(calibration, "measure", lambda trial: (np.eye(len(costs.SHIPPED))[0], 1.0))
    report = spectral.calibrate()
    assert report.path.parent == tmp_path
    assert report.error_after < 0.01 < report.error_before
    assert "calibrated" in str(spectral.plan((9,), [1, 2]))
    assert spectral.plan((9,), [1, 2]).costs["direct"] > 1
    assert costs._saved_or_shipped.__wrapped__() == costs.current()
    report.path.write_bytes(report.path.read_bytes()[:-9])
    assert costs._saved_or_shipped.__wrapped__() == costs.SHIPPED


def test_calibration_times_real_jobs(priced):
    report = spectral.calibrate(
        save=False, progress=lambda trials: [t for t in trials if t.shape == (48, 48)]
    )
    assert (report.trials, report.path) == (35, None)
    assert all(cost > 0 for cost in costs.current().values())


def test_crossover_times_every_method_at_every_size():
    c = spectral.crossover((40, 50), sizes=[9, 3])
    assert c.sizes == (3, 9)
    assert list(c.times) == ["direct", "separable", "box", "fft", "fftw"]
    assert all(len(seconds) == 2 and min(seconds) > 0 for seconds in c.times.values())
    assert json.loads(json.dumps(c.to_dict()))["chosen"] == list(c.chosen)


@pytest.mark.parametrize(
    ("fft", "size"), [([1, 3, 1, 1], 7), ([1, 1, 1, 1], 3), ([1, 1, 1, 3], None)]
)
def test_the_crossing_is_where_fft_stays_ahead(fft, size):
    times = {"direct": np.full(4, 2), "fft": np.array(fft)}
    assert (
        spectral.Crossover((9,), np.dtype("f4"), 1, (3, 5, 7, 9), times, ("direct",) * 4).size
        == size
    )


@pytest.mark.parametrize(
    "arguments", [{"sizes": []}, {"sizes": [0]}, {"shape": (0, 4)}, {"sizes": [10**5]}]
)
def test_crossover_names_bad_input(arguments):
    with pytest.raises(ValueError, match=next(iter(arguments))):
        spectral.crossover(**arguments)


def test_the_curves_cross_between_two_sizes():
    sizes = np.array([3, 9, 27, 81])
    times = {"direct": sizes**2.0, "fft": np.full(4, 15.0**2)}
    c = spectral.Crossover((9,), np.dtype("f4"), 1, tuple(sizes.tolist()), times, ("direct",) * 4)
    assert c.crossing == pytest.approx(15)
    assert "cross at 15.0" in str(c)
    assert str(c).splitlines()[1].split() == ["(dense)", "(dense)", "(dense)"]
    for fft in 1, 10**6:
        assert dataclasses.replace(c, times=times | {"fft": np.full(4, fft)}).crossing is None


@pytest.mark.parametrize(
    ("method", "size", "named", "transform"),
    [
        ("auto", (3, 3), "direct", None),
        ("auto", (63, 63), "fft", "lanes"),
        ("fftw", (63, 63), "fft", "fftw"),
        ("fft", (3, 3, 3, 3), "fft", "fftw"),
    ],
)
def test_a_plan_names_its_transform(method, size, named, transform, rng):
    p = spectral.plan((512,) * len(size), rng.random(size), method=method)
    assert (p.method, p.transform) == (named, transform)


def test_fftw_costs_more_where_it_has_no_vectors(priced, monkeypatch, rng):
    def price():
        priced()
        return spectral.plan((999, 999), kernel).costs

    kernel = rng.random((31, 31))
    monkeypatch.setattr(block_costs, "FFTW_HAS_VECTORS", True)
    on_x86 = price()
    monkeypatch.setattr(block_costs, "FFTW_HAS_VECTORS", False)
    on_arm = price()
    assert on_arm["fftw"] > 1.3 * on_x86["fftw"]
    assert on_arm["fft"] == on_x86["fft"]


@pytest.mark.parametrize("kind", ["dense", "sparse", "rank 1", "rank 2", "box"])
@pytest.mark.parametrize("shape", [(300,), (10**6,), (40, 50), (900, 900), (60, 60, 60)])
def test_no_method_that_is_left_unpriced_could_have_won(kind, shape, rng):
    for side in 3, 9, 33:
        p = spectral.plan(shape, make_kernel(rng, (side,) * len(shape), kind))
        assert p.costs[p.method] == min(t for name, t in p.costs.items() if name != "fftw")

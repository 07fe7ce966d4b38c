import json
import os
from importlib import metadata
from pathlib import Path

import numpy as np
import pytest
import soundfile
from PIL import Image
from scipy import ndimage

from spectral import io
from spectral.cli.steps import STEPS
from tests.cases import make_image
from tests.links import link_or_skip


@pytest.fixture
def photo(rng):
    io.write("in.png", data := make_image(rng, (20, 30, 3), "u1"))
    return data


def result(command, line, name="out.png"):
    code, _, err = command(f"filter {line}")
    assert code == 0, err
    return io.read(name).data


def test_steps_run_in_order_in_floats_with_channels_apart(command, photo):
    smooth = ndimage.gaussian_filter(ndimage.median_filter(photo, (5, 5, 1)) * 1.0, (2, 2, 0))
    low, high = np.percentile(smooth, [1, 99], axis=(0, 1))
    found = result(command, "in.png out.png median:5 gaussian:2 stretch:percentiles=1,99")
    assert found.dtype == np.uint8
    np.testing.assert_allclose(found, ((smooth - low) / (high - low)).clip(0, 1) * 255, atol=0.51)


NEEDS = {
    "adjust_gamma": "2",
    "apply_lut": "table.csv",
    "bilateral": "1,20",
    "binomial": "3",
    "bit_plane": "7",
    **dict.fromkeys(["black_hat", "closing", "morphological_gradient", "opening", "top_hat"], "3"),
    "butterworth": "0.1",
    "frequency": "ideal:0.1",
    "homomorphic": "0.1",
    "richardson_lucy": "k.csv",
    "wiener": "k.csv",
    "convolve": "k.csv",
    "correlate": "k.csv:shape=valid",
    "equalize_local": "5",
    "gaussian": "1,2:order=0,1",
    "gaussian_laplace": "1",
    "high_boost": "1:2",
    "keep_bit_planes": "6,7",
    "local_std": "3",
    "local_variance": "3",
    "match_histogram": "in.png",
    "match_template": "in.png",
    "maximum": "3",
    "mean": "3x5:mode=wrap",
    "median": "footprint=k.csv",
    "minimum": "3",
    "noise_gaussian": "5:rng=1",
    "noise_impulse": "0.1",
    "noise_salt_and_pepper": "0.1",
    "notch": "0.1,0.2:0.01",
    "percentile": "25,3",
    "piecewise_linear": "0,0,255,100",
    "rank": "2:3",
    "recursive": "butterworth:0.1:2:axes=x",
    "resample": "2:fs=1:axes=x",
    "resize": "scale=2",
    "savitzky_golay": "5:axes=x",
    "shift": "1.5",
    "threshold_local": "5",
    "analytic_signal": "axes=x",
    "envelope": "axes=x",
    "scale_space": "1,2",
    "slice_levels": "10,90",
    "subtract_background": "sigma=3",
    "threshold": "128",
    "unsharp_mask": "2,amount=1.5",
    "weighted_mean": "k.csv",
}


@pytest.mark.parametrize("channels", [(), (4,)])
@pytest.mark.parametrize("step", STEPS)
def test_every_step_runs_after_a_float_step(command, step, channels, rng):
    channels = channels or (3,) * (step == "luminance")
    io.write("in.png", make_image(rng, (20, 30, *channels), "u1"))
    io.write("k.csv", np.eye(3))
    io.write("table.csv", np.arange(256))
    first = "gaussian:1" if step == "homomorphic" else "sharpen"  # it refuses negative samples
    dtype, option = ("c8", "--dtype complex64") if step == "analytic_signal" else ("u1", "")
    words = f"in.png out.tif {first} {step}:{NEEDS.get(step, '')} {option}"
    assert result(command, words, "out.tif").dtype == dtype
    assert f"  {step}" in command("filter --help").out


def test_histogram_steps_keep_the_sources_scale(command, rng):
    io.write("in.tif", io.Record(data := make_image(rng, (9, 9), "u2") >> 4, metadata={"bits": 12}))
    np.testing.assert_array_equal(
        result(command, "in.tif out.tif mean:1 negative", "out.tif"), 4095 - data
    )


def test_blurs_weight_colour_by_alpha_and_other_steps_leave_it(command):
    image = np.array([[[200, 0, 0, 255], [0, 255, 0, 0], [0, 255, 0, 0]]], np.uint8)
    io.write("in.png", image)
    assert result(command, "in.png out.png mean:3")[0, :2].tolist() == [
        [200, 0, 0, 170],
        [200, 0, 0, 85],
    ]
    assert result(command, "in.png out.png negative maximum:3")[0, :, 3].tolist() == [255, 0, 0]
    np.testing.assert_array_equal(result(command, "in.png out.png flop flip"), image[:, ::-1])


def test_clipping_is_counted_and_signed_results_can_be_viewed(command):
    io.write("in.png", np.pad(np.array([[10]], "u1"), 2))
    assert "1 of 25 samples were clipped" in command("filter in.png out.png laplace").err
    assert result(command, "in.png out.png laplace --rescale")[2].tolist() == [
        128,
        159,
        0,
        159,
        128,
    ]
    assert result(command, "in.png out.tif laplace --dtype float32", "out.tif")[2].tolist() == [
        0,
        10,
        -40,
        10,
        0,
    ]


def test_a_shallower_format_gets_the_same_picture(command):
    io.write("in.png", np.full((8, 8), 100 * 257, "u2"))
    assert "scaled to uint8" in command("filter in.png out.jpg").err
    assert (io.read("out.jpg").data == 100).all()


def test_sound_takes_hertz_and_keeps_its_rate_and_depth(command):
    tones = 0.5 * np.sin(2 * np.pi * np.outer(np.arange(8000), [100, 3000]) / 8000)
    soundfile.write("in.wav", tones, 8000, "PCM_24")
    np.testing.assert_allclose(
        result(command, "in.wav out.wav butterworth:1000:order=8:mode=wrap", "out.wav"),
        tones * [1, 0],
        atol=1e-3,
    )
    assert soundfile.info("out.wav").subtype == "PCM_24"
    assert json.loads(command("spectrum out.wav --json -o s.png").out)["peaks"][0]["frequency"] == [
        100
    ]


def test_a_table_and_a_kernel_file(command):
    Path("in.csv").write_text("a,b\n0,4\n4,4\n0,4\n")
    Path("k, 1.csv").write_text("1/4 1/2 1/4")
    assert command("filter in.csv out.csv", "convolve:k, 1.csv").code == 0
    assert Path("out.csv").read_text() == "a,b\n1.0,4.0\n2.0,4.0\n1.0,4.0\n"
    assert json.loads(command("response --json", "k, 1.csv").out)["k, 1.csv"]["first_null"] == 0.5
    assert "1x3 kernel" in command("plan 99x99", "k, 1.csv").out


def test_one_bad_file_does_not_stop_the_rest(command, photo):
    Path("bad.png").write_text("text")
    code, _, err = command("filter bad.png in.png missing.png results flip --format tif")
    assert (code, [line.split(": ")[2] for line in err.splitlines()[:2]]) == (
        1,
        ["bad.png", "missing.png"],
    )
    np.testing.assert_array_equal(io.read("results/in.tif").data, photo[::-1])


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("missing.png out.png medain:3", "did you mean median?"),
        ("missing.png out.png median:3 gaussian:-1", "gaussian:-1: sigma=-1"),
        ("missing.png out.png median:3:mode=edge", "mode='edge'"),
        ("missing.png out.png gradient flip", "must be the last"),
        ("missing.png out.png convolve:none.csv", "none.csv: No such file"),
        ("missing.png out.png flip", "missing.png: No such file"),
        ("in.png out.png equalise", "did you mean equalize?"),
        ("in.png out.png --dtype float32", "PNG holds only"),
        ("in.png out.png --max-samples 99", "over the limit"),
        ("in.png out.gif flip", "not a known format"),
        ("in.png median:3", "give an input and an output"),
        ("in.png in.png out.png flip", "need a folder"),
        ("in.png other/in.png folder flip", "would all be saved as"),
        ("in.png . flip", "overwritten by its own result"),
    ],
)
def test_mistakes_give_one_line_and_change_nothing(command, photo, line, words):
    Path("out.png").write_text("old")
    code, _, err = command(f"filter {line}")
    assert (code, err.count("\n"), words in err) == (1, 1, True), err
    assert (sorted(path.name for path in Path().iterdir()), Path("out.png").read_text()) == (
        ["in.png", "out.png"],
        "old",
    )


def test_histogram_and_match_with_names_that_look_like_markup(command, photo):
    name = "[red]$_{$ é.png" if os.name == "nt" else "[red]$\\bad{$ é.png"
    io.write(name, photo)
    io.write("part.png", photo[4:9, 11:18])
    counts = json.loads(command("histogram --json -o h.png", name).out)["counts"]
    assert counts[1] == np.bincount(photo[..., 1].ravel(), minlength=256).tolist()
    assert json.loads(command("match --json -o m.png", name, "part.png").out)["matches"][0][
        "position"
    ] == [4, 11]
    assert all(
        command(verb, name).out.startswith(name) for verb in ("histogram", "spectrum -o s.png")
    )
    assert all(Path(figure).stat().st_size > 5000 for figure in ("h.png", "m.png", "s.png"))


def test_version(command):
    installed = [each.version for each in metadata.distributions(name="spectral-engine")]
    expected = f"spectral {installed[0]}" if installed else "spectral, run from source"
    assert command("--version").out.startswith(expected)


@pytest.mark.parametrize(
    ("step", "slip"),
    [
        ("match_histogram:part.png", "method=bad"),
        ("match_template:part.png:mask=part.png", "metric=bad"),
        ("subtract_background:scan.png", "sigma=2"),
        ("clahe:16:mask=scan.png", "clip_limit=-1"),
        ("stretch:mask=scan.png", "percentiles=9,1"),
        ("equalize_local:3:mask=scan.png", "mode=bad"),
    ],
)
def test_steps_that_name_images_are_checked_before_the_input_is_read(command, rng, step, slip):
    io.write("scan.png", scan := rng.integers(1, 256, (40, 40), np.uint8))
    io.write("part.png", scan[:9, :9])
    assert command(f"filter scan.png out.tif {step} --dtype float32").code == 0
    refused = command(f"filter absent.png out.tif {step}:{slip}")
    assert refused.code == 1
    assert slip in refused.err
    assert "absent.png" not in refused.err


@pytest.mark.parametrize(
    "words",
    [
        "histogram p.png -o p.png",
        "spectrum p.png -o ./p.png",
        "match q.png p.png -o p.png",
        "response p.png -o p.png",
        "response --from q.png --to p.png -o p.png",
        "demo p.png -o p.png",
    ],
)
def test_a_figure_never_replaces_an_input(command, rng, words):
    for name in "p.png", "q.png":
        io.write(name, rng.integers(0, 256, (20, 20), "u1"))
    before = Path("p.png").read_bytes()
    outcome = command(words)
    assert outcome.code == 1
    assert "p.png would be overwritten by the figure" in outcome.err
    assert Path("p.png").read_bytes() == before


@pytest.mark.parametrize("how", ["", "--chunks 64"])
def test_a_result_that_rounding_would_wipe_out_is_warned_of(command, how):
    rows, columns = np.indices((200, 200))
    io.write("dem.tif", (500 + 90 * np.sin(rows / 19) * np.cos(columns / 23)).astype("i2"))
    assert "--dtype float32" in command(f"filter dem.tif b.tif gaussian_laplace:8 {how}").err
    for quiet in "gaussian:8", "gaussian_laplace:8 --dtype float32", "gaussian_laplace:8 --rescale":
        assert command(f"filter dem.tif b.tif {quiet} {how}") == (0, "", "")


def test_false_is_zero_in_a_signed_type_and_black_in_a_picture(command):
    heights = np.array([[-20, 300], [401, 900]], "i2")
    io.write("dem.tif", heights)
    io.write("packed.tif", io.Record(heights - 100, metadata={"offset": 100}))
    for name in "dem.tif", "packed.tif":
        assert command(f"filter {name} b.tif threshold:400").code == 0
        result = io.read("b.tif")
        assert result.data.tolist() == [[0, 0], [32767, 32767]]
        assert "offset" not in result.metadata
    command("filter dem.tif b.png threshold:400")
    assert io.read("b.png").data.tolist() == [[0, 0], [65535, 65535]]


def test_a_batch_sums_up_its_warnings_and_keeps_each_jpegs_quality(command, rng):
    names = [f"{number}.jpg" for number in range(12)]
    for name in names:
        noise = ndimage.gaussian_filter(rng.normal(size=(96, 96, 3)), (1, 1, 0))
        Image.fromarray((128 + 400 * noise).clip(0, 255).astype("u1")).save(name, quality=70)
    outcome = command("filter", *names, "out/", "unsharp_mask:1:0.2")
    assert outcome.err.count("\n") == 1
    assert "clipped" in outcome.err
    assert "likewise in 11 more files" in outcome.err
    with Image.open("0.jpg") as old, Image.open("out/0.jpg") as new:
        assert (new.quantization, new.layer) == (old.quantization, old.layer)


def test_a_batch_goes_on_past_a_loop_of_links(command):
    io.write("a.npy", [1.0, 2])
    link_or_skip(os.symlink, "loop.npy", "loop.npy")
    outcome = command("filter loop.npy a.npy out/ flip")
    assert outcome.code == 1
    assert outcome.err.startswith("spectral: error: loop.npy: ")
    assert np.load("out/a.npy").tolist() == [2, 1]


@pytest.mark.parametrize("step", ["gaussian:", "mean:", "threshold:", "convolve:disk:", "rank:1:"])
def test_a_number_beyond_floats_is_one_line(command, step):
    io.write("a.npy", np.ones((9, 9)))
    outcome = command(f"filter a.npy b.npy {step}{'9' * 400}")
    assert (outcome.code, outcome.err.count("\n")) == (1, 1)

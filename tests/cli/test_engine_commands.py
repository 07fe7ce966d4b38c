import json
import re

import pytest
from PIL import Image


def test_plan_prints_the_choice(command):
    assert re.search(r"fft .* chosen", command("plan 2048x2048 63").out)
    answer = json.loads(command("plan 1080x1920x3 3x3 --dtype uint8 --channel-axis -1 --json").out)
    assert answer["method"] == "direct" == min(answer["costs"], key=answer["costs"].get)


def test_crossover_gives_a_table_json_and_a_figure(command):
    assert command("crossover 64x64 --sizes 3,9").out.split()[:3] == ["side", "direct", "separable"]
    assert json.loads(command("crossover 500 --sizes 3,9 --json -o c.png").out)["sizes"] == [3, 9]
    with Image.open("c.png") as figure:
        assert figure.width > 500


def test_the_demo_runs_both_methods_on_the_photograph(command):
    out = command("demo").out
    assert re.findall(r"(\w+) .* chosen", out) == ["direct", "fft"]
    assert [float(gap) < 255e-5 for gap in re.findall(r"at most (\S+),", out)] == [True, True]
    with Image.open("spectral-demo.png") as figure:
        assert figure.width > 1000


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("plan 12xx 3", "shape '12xx'"),
        ("plan 9x9 99999", "2**27"),
        ("plan 9x9 3 --method box", "not all equal"),
        ("crossover -o plot.doc", "plot.doc has no figure extension"),
        ("crossover -o no/plot.png", "there is no folder"),
        ("demo nothing.jpg", "nothing.jpg: No such file"),
    ],
)
def test_bad_input_gives_one_line(command, line, words):
    code, _, err = command(line)
    assert (code, err.count("\n")) == (1, 1)
    assert words in err

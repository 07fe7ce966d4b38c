import json
from pathlib import Path

import pytest


def test_response_prints_the_table_and_saves_the_overlay(command):
    rows = [
        line.split() for line in command("response box:5 gaussian:1.4 -o out.png").out.splitlines()
    ]
    assert rows[0] == ["box:5", "gaussian:1.4"]
    assert ["first_null", "0.2", "none"] in rows
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "word", ["bandpass:1000:3000:41", "bandpass:1000,3000,41", "bandpass:1000,size=41,high=3000"]
)
def test_ways_to_write_arguments(command, word):
    assert (
        json.loads(command("response --json --fs 8000 --ndim 1", word).out)[word]["kind"]
        == "bandpass"
    )


@pytest.mark.parametrize(
    ("word", "words"),
    [
        ("gausian:2", "did you mean gaussian?"),
        ("box", "size is missing; write box:SIZE"),
        ("box:3:4", "too many"),
        ("box:3:side=2", "no argument side"),
        ("gaussian:-1", "gaussian:-1: sigma=-1"),
        ("box:x", "must be an integer"),
    ],
)
def test_a_bad_kernel_is_named(command, word, words):
    code, _, err = command("response", word)
    assert code == 1
    assert words in err

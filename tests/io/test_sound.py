import dataclasses
import struct
import wave
from pathlib import Path

import numpy as np
import pytest
import soundfile

from spectral import io
from spectral.io import Record
from spectral.io._sound import wav
from tests.io.moves import cut

FRAMES, RATE = 600, 48000
GUID = bytes.fromhex("0100000000001000800000aa00389b71")


def chunk(name, body):
    return name + struct.pack("<I", len(body)) + body + bytes(len(body) % 2)


def chunks_in(path):
    content, at, found = Path(path).read_bytes(), 12, {}
    assert struct.unpack_from("<I", content, 4)[0] in (len(content) - 8, 0xFFFFFFFF)
    while at < len(content):
        name, length = struct.unpack_from("<4sI", content, at)
        if length == 0xFFFFFFFF:
            length = struct.unpack_from("<Q", found[b"ds64"], 8)[0]
        body = content[at + 8 : at + 8 + length]
        found[body[:4] if name == b"LIST" else name] = body
        at += 8 + length + length % 2
    return found


def saved(*extra, channels=1, mask=None, guid=GUID, declared=None):
    """Write 16-bit sound byte by byte."""
    layout = struct.pack("<HIIHH", channels, RATE, RATE * 2 * channels, 2 * channels, 16)
    if mask is None:
        layout = b"\1\0" + layout
    else:
        layout = b"\xfe\xff" + layout + struct.pack("<HHI", 22, 16, mask) + guid
    samples = np.arange(1000, 1000 + FRAMES * channels, dtype="<i2").tobytes()
    length = struct.pack("<I", len(samples) if declared is None else declared)
    body = b"WAVE" + chunk(b"fmt ", layout) + b"data" + length + samples + b"".join(extra)
    Path("in.wav").write_bytes(chunk(b"RIFF", body))
    return "in.wav"


def cues(**frames):
    entries = (struct.pack("<II4s8xI", ord(n), at, b"data", at) for n, at in frames.items())
    return struct.pack("<I", len(frames)) + b"".join(entries)


def loop(first, last):
    return struct.pack("<12xI12xI4x8xII8x", 60, 1, first, last)


def broadcast(time, version=1, loudness=bytes(10)):
    return struct.pack("<338sQH64x10s180x", b"Scene 4", time, version, loudness) + b"A=PCM"


def labels(**texts):
    return b"adtl" + b"".join(
        chunk(b"labl", struct.pack("<I", ord(name)) + text) for name, text in texts.items()
    )


@pytest.mark.parametrize("container", ["WAVEX", "RF64"])
def test_every_chunk_comes_back(container, monkeypatch):
    extra = {
        b"bext": broadcast(10**9),
        b"cue ": cues(a=10, b=500),
        b"smpl": loop(100, 400),
        b"iXML": b"<BWFXML/>",
        b"adtl": labels(a=b"in\0", b=b"out\0"),
        b"INFO": b"INFO" + chunk(b"INAM", b"\xc9t\xe9\0") + chunk(b"IENG", b"A\0"),
    }
    parts = [chunk(b"LIST" if name == body[:4] else name, body) for name, body in extra.items()]
    source = chunks_in(saved(*parts, chunk(b"PEAK", bytes(56)), channels=6, mask=0x60F))
    if container == "RF64":
        monkeypatch.setattr(wav, "RIFF_BYTES", 0)
    io.write("out.wav", io.read("in.wav"))
    found = chunks_in("out.wav")
    del source[b"PEAK"]
    assert {name: found[name] for name in source} == source
    assert b"PEAK" not in found
    assert (soundfile.info("out.wav").format, len(io.read("out.wav").data)) == (container, FRAMES)


def test_ambisonic_sound_stays_so():
    guid = bytes.fromhex("010000002107d3118644c8c1ca000000")
    io.write("out.wav", io.read(saved(channels=4, mask=0, guid=guid)))
    assert chunks_in("out.wav")[b"fmt "] == chunks_in("in.wav")[b"fmt "]


def test_markers_and_time_move_with_the_samples():
    record = io.read(
        saved(
            chunk(b"bext", broadcast(1000)),
            chunk(b"cue ", cues(a=10, b=500)),
            chunk(b"LIST", labels(a=b"in\0", b=b"out\0")),
            chunk(b"smpl", loop(100, 400)),
        )
    )
    with pytest.warns(UserWarning, match="cannot keep cue 97$"):
        io.write("out.wav", cut(record, np.s_[50:]))
    found = chunks_in("out.wav")
    assert [found[name] for name in (b"bext", b"cue ", b"adtl", b"smpl")] == [
        broadcast(1050),
        cues(b=450),
        labels(b=b"out\0"),
        loop(50, 350),
    ]
    with pytest.warns(UserWarning, match="the broadcast chunk, the cues and loops"):
        io.write("out.wav", cut(record, np.s_[::-1]))
    assert set(chunks_in("out.wav")) == {b"fmt ", b"data"}


def test_loudness_holds_only_for_the_samples_it_was_measured_on():
    measured = broadcast(0, 2, struct.pack("<5h", -2300, 500, -100, -1800, -2000))
    record = io.read(saved(chunk(b"bext", measured)))
    io.write("out.wav", record)
    assert chunks_in("out.wav")[b"bext"] == measured
    with pytest.warns(UserWarning, match="loudness"):
        io.write("out.wav", dataclasses.replace(record, data=record.data / 2))
    assert chunks_in("out.wav")[b"bext"] == broadcast(0, 2, b"\xff\x7f" * 5)


def test_a_mask_that_no_longer_fits_is_named():
    record = io.read(saved(mask=4))
    with pytest.warns(UserWarning, match="speakers"):
        io.write("out.wav", dataclasses.replace(record, data=record.data.repeat(2, 1)))
    with wave.open("out.wav") as file:
        assert file.getnchannels() == 2


def flac_with(*blocks, prefix=b""):
    """Write a FLAC file whose only blocks are its description and these."""
    soundfile.write("in.flac", np.linspace(-0.5, 0.5, FRAMES), RATE)
    content = Path("in.flac").read_bytes()
    parts = [
        bytes([kind | 0x80 * (n == len(blocks))]) + len(body).to_bytes(3) + body
        for n, (kind, body) in enumerate(blocks, 1)
    ]
    frames = content[46 + int.from_bytes(content[43:46]) :]
    Path("in.flac").write_bytes(prefix + content[:42] + b"".join(parts) + frames)
    return "in.flac"


def comments(*texts):
    entries = (struct.pack("<I", len(text.encode())) + text.encode() for text in texts)
    return 4, struct.pack("<II", 0, len(texts)) + b"".join(entries)


@pytest.mark.parametrize("prefix", [b"", b"ID3\4\0\0\0\0\1\2" + bytes(130)])
def test_flac_keeps_its_tags_and_pictures(prefix):
    picture = struct.pack(">II9s20xI4s", 3, 9, b"image/png", 4, b"\x89PNG")
    tags = comments("title=Été", "ARTIST=A", "ARTIST=B", "MOOD=a=b")
    record = io.read(flac_with(tags, (6, picture), prefix=prefix))
    io.write("out.flac", record)
    content = Path("out.flac").read_bytes()
    assert content.startswith(prefix + b"fLaC")
    assert picture in content
    again = io.read("out.flac")
    assert again.metadata["tags"] == {"TITLE": ["Été"], "ARTIST": ["A", "B"], "MOOD": ["a=b"]}
    np.testing.assert_array_equal(again.data, record.data)
    with soundfile.SoundFile("out.flac") as file:
        assert file.title == "Été"


def test_replay_gain_goes_when_the_sound_changes():
    record = io.read(flac_with(comments("TITLE=A", "REPLAYGAIN_TRACK_GAIN=-3 dB")))
    io.write("out.flac", record)
    assert b"REPLAYGAIN" in Path("out.flac").read_bytes()
    with pytest.warns(UserWarning, match="loudness"):
        io.write("out.flac", dataclasses.replace(record, data=record.data / 2))
    assert io.read("out.flac").metadata["tags"] == {"TITLE": ["A"]}


@pytest.mark.parametrize("mask", [0x3F, 0x60F])
def test_tags_and_speakers_cross_between_wav_and_flac(mask):
    info = chunk(b"LIST", b"INFO" + chunk(b"INAM", b"Take 1\0"))
    io.write("out.flac", io.read(saved(info, channels=6, mask=mask)))
    with soundfile.SoundFile("out.flac") as file:
        assert file.title == "Take 1"
    io.write("out.wav", io.read("out.flac"))
    assert chunks_in("in.wav").items() <= chunks_in("out.wav").items()


def test_a_tag_that_wav_lacks_is_named():
    with pytest.warns(UserWarning, match="WAV cannot keep the tag MOOD$"):
        io.write("out.wav", io.read(flac_with(comments("TITLE=A", "MOOD=calm"))))


@pytest.mark.parametrize("subtype", ["ULAW", "ALAW"])
def test_companded_sound_clips_with_its_sign(subtype):
    with pytest.warns(UserWarning, match="2 samples"):
        io.write("a.wav", Record(np.array([-2, -1, 1, 2.0]), None, 8000, {"subtype": subtype}))
    # The outermost steps of these codes are at 0.980 and 0.984.
    np.testing.assert_allclose(soundfile.read("a.wav")[0], [-1, -1, 1, 1], atol=0.02)


@pytest.mark.parametrize("declared", [2 * FRAMES + 2, 2**31, 2**31 + 4096, 3 * 2**30])
def test_a_wav_that_declares_more_than_it_has_is_refused(declared):
    with pytest.raises(ValueError, match=r"in\.wav: it is cut short, at 1,200 of"):
        io.read(saved(declared=declared))


def test_half_of_an_rf64_file_is_refused():
    soundfile.write("a.wav", np.zeros(5000), RATE, format="RF64")
    assert len(io.read("a.wav").data) == 5000
    Path("a.wav").write_bytes(Path("a.wav").read_bytes()[:5000])
    with pytest.raises(ValueError, match="cut short"):
        io.read("a.wav")


@pytest.mark.parametrize("declared", [0xFFFFFFFF, 0x7FFFFFFF, 0x7FFFF000])
def test_a_wav_from_a_pipe_is_read_to_its_end(declared):
    assert len(io.read(saved(declared=declared)).data) == FRAMES


def test_samples_that_the_header_forgot_are_not_passed_over():
    with pytest.raises(ValueError, match="declares no sound"):
        io.read(saved(declared=0))
    with pytest.warns(UserWarning, match="ends in 1,000 bytes"):
        assert len(io.read(saved(declared=200)).data) == 100


def test_flac_of_unknown_length(rng):
    soundfile.write("a.flac", rng.uniform(-1, 1, (70000, 2)), RATE)
    expected = soundfile.read("a.flac")[0]
    content = bytearray(Path("a.flac").read_bytes())
    content[22:26] = bytes(4)
    Path("a.flac").write_bytes(content)
    np.testing.assert_array_equal(io.read("a.flac").data, expected)
    with pytest.raises(ValueError, match="over the limit"):
        io.read("a.flac", max_samples=1000)
    Path("a.flac").write_bytes(content[:-1000])
    with pytest.raises(ValueError, match=r"a\.flac: "):
        io.read("a.flac")


def test_a_fractional_rate_is_rounded_with_a_warning():
    with pytest.warns(UserWarning, match="125.28 Hz became 125 Hz"):
        io.write("a.wav", np.zeros(4), sample_rate=125.28)
    with pytest.raises(ValueError, match=r"rate of 0\.25 Hz"):
        io.write("a.wav", np.zeros(4), sample_rate=0.25)


@pytest.mark.parametrize(
    ("subtype", "start"), [("PCM_16", b"RIFF"), ("ULAW", b"RIFF"), ("PCM_24", b"RF64")]
)
def test_only_what_riff_cannot_hold_is_rf64(subtype, start, monkeypatch):
    monkeypatch.setattr(wav, "RIFF_BYTES", 2500)
    io.write("a.wav", Record(np.zeros(1000), None, RATE, {"subtype": subtype}))
    assert (Path("a.wav").read_bytes()[:4], soundfile.info("a.wav").frames) == (start, 1000)


def test_a_long_sound_is_whole_and_its_clipping_counted_once(rng):
    steps = rng.integers(-(2**15), 2**15, (150_000, 2))
    steps[::50_000, 0] = 40_000
    with pytest.warns(UserWarning, match="^3 samples outside"):
        io.write("a.flac", Record(steps / 2**15, 1, RATE, {"subtype": "PCM_16"}))
    np.testing.assert_array_equal(soundfile.read("a.flac", dtype="int16")[0], steps.clip(max=32767))


@pytest.mark.parametrize(
    ("name", "shape", "words"),
    [
        ("a.flac", (99, 9), "1 to 8 channels, not 9"),
        ("a.wav", (2, 8000), r"not 8,000; sound is shaped \(frames, channels\)"),
        ("a.flac", (0, 2), "no frames"),
    ],
)
def test_a_shape_that_a_format_lacks_is_named(name, shape, words):
    with pytest.raises(ValueError, match=words):
        io.write(name, np.zeros(shape), sample_rate=RATE)
    assert not list(Path().iterdir())


def test_a_mix_of_the_channels_is_mono():
    stereo = Record(np.tile([0.25, 0.75], (9, 1)), 1, RATE)
    io.write("a.wav", dataclasses.replace(stereo, data=stereo.data.mean(axis=1)))
    assert soundfile.read("a.wav")[0].tolist() == [0.5] * 9
    with pytest.raises(ValueError, match="channel_axis=7 is out of range"):
        io.write("a.wav", dataclasses.replace(stereo, channel_axis=7))

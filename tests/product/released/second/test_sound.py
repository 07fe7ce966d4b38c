"""What the second release added to its WAV and FLAC files is read whole."""

import struct
from pathlib import Path

import pytest
import soundfile

from spectral.io import Record
from tests.product.released.second.records import assert_reads, samples

STEPS = (samples((100, 2), "i2") - 100) * 256
TAGS = {"TITLE": ["Dawn"], "ARTIST": ["Zoë"]}


def sound(**metadata):
    return Record((STEPS / 2**15).astype("f4"), 1, 8000, {"subtype": "PCM_16"} | metadata, "tc")


def joined(*chunks):
    return b"".join(
        name.encode() + struct.pack("<I", len(body)) + body + bytes(len(body) % 2)
        for name, body in chunks
    )


def test_wav_with_tags_cues_a_loop_and_a_broadcast_chunk():
    markers = [
        ("cue ", struct.pack("<III4sIII", 1, 7, 40, b"data", 0, 0, 40)),
        ("LIST", b"adtl" + joined(("labl", struct.pack("<I", 7) + b"verse\0"))),
        ("smpl", struct.pack("<28xII6I", 1, 0, 7, 0, 40, 90, 0, 0)),
    ]
    broadcast, other = b"take 3".ljust(602, b"\0"), ("iXML", b"<BWFXML/>")
    info = "LIST", b"INFO" + joined(("INAM", b"Dawn\0"), ("IART", "Zoë\0".encode()))
    soundfile.write("old.wav", STEPS, 8000, "PCM_16")
    plain = Path("old.wav").read_bytes()
    body = plain[8:36] + joined(("bext", broadcast)) + plain[36:] + joined(info, *markers, other)
    Path("old.wav").write_bytes(joined(("RIFF", body)))
    expected = sound(tags=TAGS, markers=markers, broadcast=broadcast, wav_chunks=[other])
    assert_reads("old.wav", expected)


@pytest.mark.parametrize(
    ("speakers", "family", "metadata"),
    [
        (0x30, "00001000800000aa00389b71", {"channel_mask": 0x30}),
        (0, "2107d3118644c8c1ca000000", {"ambisonic": True}),
    ],
)
def test_wav_with_its_speakers(speakers, family, metadata):
    soundfile.write("old.wav", STEPS, 8000, "PCM_16", format="WAVEX")
    plain, layout = Path("old.wav").read_bytes(), struct.pack("<II", speakers, 1)
    Path("old.wav").write_bytes(plain[:40] + layout + bytes.fromhex(family) + plain[60:])
    assert_reads("old.wav", sound(**metadata))


def test_flac_with_tags_speakers_and_another_block():
    def sized(text):
        return struct.pack("<I", len(text)) + text

    soundfile.write("old.flac", STEPS, 8000, "PCM_16")
    plain = Path("old.flac").read_bytes()
    start = 46  # of the comments, which name only the encoder, and are the last block
    end = start + int.from_bytes(plain[start - 3 : start])
    comments = ["TITLE=Dawn", "ARTIST=Zoë", "WAVEFORMATEXTENSIBLE_CHANNEL_MASK=0x0030"]
    body = plain[start : end - 4] + struct.pack("<I", len(comments))
    body += b"".join(sized(each.encode()) for each in comments)
    blocks = b"\4" + len(body).to_bytes(3) + body + b"\x82\0\0\6test\1\2"
    Path("old.flac").write_bytes(plain[: start - 4] + blocks + plain[end:])
    assert_reads("old.flac", sound(tags=TAGS, channel_mask=0x30, flac_blocks=[(2, b"test\1\2")]))

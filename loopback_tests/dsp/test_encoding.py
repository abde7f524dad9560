import pytest

from dsp.core.encoding import text_of

TEXTS = ["Grüße aus Köln, 20°C\r\n", "name,id\nJosé Müller,12\n", "Time (µs),CH1\n" + "0.1,0.25\n" * 500]


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_text_is_the_same_however_it_was_saved(encoding):
    assert [text_of(text.encode(encoding)) for text in TEXTS] == TEXTS


@pytest.mark.parametrize("text", ["# 1/√count of its mean\n", "−1 and 31", "θ = ω·Δ", "±±±°°°§§§ ###", ""])
def test_utf_8_is_never_taken_for_another_encoding(text):
    assert text_of(text.encode()) == text


def test_what_is_not_text_in_a_known_encoding_gives_none():
    assert text_of("Привет из Киева, как дела?".encode("cp1251")) is None
    assert text_of(bytes(range(256)) * 2) is None

"""What a message offers for pasting is quoted for the user's shell."""

import shlex
import sys

import pytest

from dpmvs_dist.data.names import flag, shell_quoted


@pytest.mark.parametrize(
    ("text", "pasted"),
    [
        (r"C:\runs\first", r"C:\runs\first"),
        (r"C:\my runs\first", r'"C:\my runs\first"'),
        ("C:\\my runs\\", r'"C:\my runs\\"'),
        ("Don't know", '"Don\'t know"'),
        ("<LOD", '"<LOD"'),
        ("R&D", '"R&D"'),
        ("pain=low,high", '"pain=low,high"'),
        ('5" nail', '"5"" nail"'),
        ("", '""'),
    ],
)
def test_windows_gets_double_quotes(monkeypatch, text, pasted):
    monkeypatch.setattr(sys, "platform", "win32")
    assert shell_quoted(text) == pasted
    assert flag("missing", text) == f"--missing {pasted}"


@pytest.mark.parametrize("text", ["Don't know", "<LOD", "$HOME", "a b", "?", ""])
def test_a_posix_shell_reads_back_the_text(monkeypatch, text):
    monkeypatch.setattr(sys, "platform", "linux")
    assert shlex.split(flag("missing", text)) == ["--missing", text]

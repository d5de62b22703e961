import io
import sys

from pykern.cli import progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


def shown(monkeypatch, stream, quiet_seconds):
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "QUIET_SECONDS", quiet_seconds)
    with progress.progress_bar() as tell:
        if tell:
            tell("Reading", 0.5)
    return stream.getvalue()


def test_long_work_shows_a_bar_and_erases_it(monkeypatch):
    text = shown(monkeypatch, Terminal(), 0)
    assert "Reading" in text
    assert "50%" in text
    assert text.endswith("\x1b[2K")


def test_short_work_and_pipes_get_none(monkeypatch):
    assert shown(monkeypatch, Terminal(), 3600) == shown(monkeypatch, io.StringIO(), 0) == ""

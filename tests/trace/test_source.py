"""However a file was packed or saved, it reads the same."""

import bz2
import gzip
import io
import lzma
import sys
import tarfile
import zipfile
import zlib

import pytest

from pykern.base.errors import PykernError
from pykern.trace import stream
from pykern.trace.names import decode_name
from pykern.trace.source import open_source
from pykern.trace.unpack import zstd_module
from tests.trace.helpers import SMALL, assert_is_small, read, read_file, switch

TEXT = SMALL.encode()


def zipped(**members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def tarred(content):
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode="w") as archive:
        for name, data in (("notes", b"hello"), ("trace", content)):
            info = tarfile.TarInfo(name)
            info.size = len(data)
            archive.addfile(info, io.BytesIO(data))
    return file.getvalue()


PACKERS = {
    "gzip": gzip.compress,
    "xz": lzma.compress,
    "bzip2": bz2.compress,
    "zstd": zstd_module().compress,
    "zip": lambda content: zipped(only=content),
    "atrace -z": lambda content: b"capturing trace... done\nTRACE:\n" + zlib.compress(content),
}
SAVERS = {
    "plain": str.encode,
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "adb": lambda text: text.replace("\n", "\r\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-le": lambda text: text.encode("utf-16-le"),
    "utf-16-be": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "cp1252": lambda text: text.encode("cp1252"),
}


@pytest.mark.parametrize("kind", PACKERS)
def test_packed(kind, tmp_path):
    (tmp_path / "misleading.json").write_bytes(PACKERS[kind](TEXT))
    assert_is_small(read_file(tmp_path / "misleading.json"))


@pytest.mark.parametrize("kind", PACKERS)
def test_packed_on_standard_input(kind, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(PACKERS[kind](TEXT))))
    assert_is_small(read_file("-"))


@pytest.mark.parametrize("kind", PACKERS)
def test_a_cut_archive_is_named(kind):
    with pytest.raises(PykernError, match=f"input: the {kind} archive is cut short"):
        read(PACKERS[kind](TEXT)[:-30])


def test_layers_within_layers():
    assert_is_small(read(gzip.compress(tarred(zipped(only=lzma.compress(SMALL.encode("utf-16")))))))


def test_joined_gzip_files():
    assert_is_small(read(gzip.compress(TEXT[:100]), gzip.compress(TEXT[100:])))


def test_the_trace_in_a_zip_is_found_by_content():
    assert_is_small(read(zipped(trace="1.0 2.0\n" * 999, power=TEXT)))
    with pytest.raises(PykernError, match="no file in the zip archive is a trace"):
        read(zipped(a="one", b="two"))


def test_of_two_traces_in_a_zip_the_choice_is_told():
    trace = read(zipped(short=switch(0, 0, 1, 2), long=TEXT))
    assert trace.warnings == ["the zip archive holds 2 traces; read the largest, 'long'"]


@pytest.mark.parametrize("newline", [b"\r\n", b"\r\r\n"])
def test_atrace_z_through_a_terminal(newline):
    packed = b"TRACE:\n" + zlib.compress(TEXT, level=0)
    assert_is_small(read(packed.replace(b"\n", newline)))


@pytest.mark.parametrize("way", SAVERS)
def test_a_trace_saved_any_way(way):
    trace = read(SAVERS[way](SMALL))
    assert_is_small(trace)
    assert trace.warnings == []


@pytest.mark.parametrize("text", [SMALL.replace("\n", " \t\n"), SMALL.rstrip(), "\n\n" + SMALL + "\n\n\x1a"])
def test_blanks_and_a_missing_line_end(text):
    trace = read(text)
    assert_is_small(trace)
    assert trace.warnings == []


@pytest.mark.parametrize("way", SAVERS)
def test_a_workload_saved_any_way(way, tmp_path):
    text = '\n{"tasks": {\n"caf\u00e9": {}}}\n'
    (tmp_path / "file").write_bytes(SAVERS[way](text))
    with open_source(tmp_path / "file") as source:
        assert source.head.startswith('\n{"tasks": {\n')
        assert source.read_text() == text
        assert len(source.warnings) == (way == "cp1252")


def test_xml_may_declare_its_encoding(tmp_path):
    text = '<?xml version="1.0" encoding="koi8-r"?><a name="\u0436"/>'
    (tmp_path / "file").write_bytes(text.encode("koi8-r"))
    with open_source(tmp_path / "file") as source:
        assert source.read_text() == text


def test_a_name_that_the_kernel_cut_inside_a_character():
    name = "\u0436" * 8
    assert decode_name(name.encode()[:15]) == decode_name(name.encode()[-15:]) == name[:7]


VIEWER = f"""<script>var re = /^  var linuxPerfData = "/; find('<script class="trace-data">');
{switch(1, 0, 8, 9)}{"minified;" * 200_000}</script>
"""
ESCAPED = SMALL.replace("\n", "\\n\\\n")
PAGES = {
    "string": f'<!DOCTYPE html>\n{VIEWER}<script>\n  var linuxPerfData = "\\\n{ESCAPED[:-2]}";\n</script>\n',
    "element": f"<html>\n{VIEWER}"
    + "".join(
        f'  <script class="trace-data" type="application/text">\n{section}  </script>\n'
        for section in ("PROCESS DUMP\nroot 1 init\n", SMALL, '{"traceEvents": []}\n')
    ),
}


@pytest.mark.parametrize("generation", PAGES)
@pytest.mark.parametrize("chunk", [97, stream.CHUNK])
def test_systrace_pages(generation, chunk, monkeypatch):
    monkeypatch.setattr(stream, "CHUNK", chunk)
    trace = read(PAGES[generation])
    assert_is_small(trace)
    assert trace.warnings == []


@pytest.mark.parametrize("way", ["crlf", "cr", "utf-16"])
@pytest.mark.parametrize("generation", PAGES)
def test_a_page_saved_any_way(generation, way):
    assert_is_small(read(SAVERS[way](PAGES[generation])))


def test_colour_codes():
    assert_is_small(read(SMALL.replace("sched_switch", "\x1b[01;31m\x1b[Ksched_switch\x1b[m\x1b[K")))


def test_text_lifted_from_a_page_by_hand():
    assert_is_small(read(ESCAPED))

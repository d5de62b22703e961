"""Describe the `pykern._native` extension to cffi. The headers are the only declarations."""

import re
from pathlib import Path

from cffi import FFI

SOURCES = Path("csrc")  # setuptools wants paths relative to setup.py
# What Python may call, in dependency order. These hold no macros but integer constants.
EXPORTED_HEADERS = [
    "eventlog.h",
    "scan.h",
    "rbtree.h",
    "runqueue.h",
    "stopwatch.h",
]
DIRECTIVE = re.compile(r"^#(?!define \w+ +\d).*$", re.MULTILINE)

builder = FFI()
for header in EXPORTED_HEADERS:
    builder.cdef(DIRECTIVE.sub("", (SOURCES / header).read_text()))
builder.set_source(
    "pykern._native",
    "".join(f'#include "{header}"\n' for header in EXPORTED_HEADERS),
    sources=sorted(map(str, SOURCES.glob("*.c"))),
    depends=sorted(map(str, SOURCES.glob("*.h"))),
    include_dirs=[str(SOURCES)],
    extra_compile_args=["-std=gnu11", "-O2", "-Wall", "-Wextra", "-fvisibility=hidden"],
)

"""Describe the `pykern._native` extension to cffi. The headers are the only declarations."""

import re
from pathlib import Path

from cffi import FFI

SOURCES = Path("csrc")  # setuptools wants paths relative to setup.py
ACCELERATORS = sorted(path.stem for path in SOURCES.glob("runqueue/accelerators/*.h"))
# What Python may call, in dependency order. These hold no macros but integer constants.
EXPORTED_HEADERS = [
    "trace/eventlog.h",
    "trace/changes.h",
    "trace/scan.h",
    "trace/search.h",
    *(f"runqueue/{name}.h" for name in ("rbtree", "augmented", "levels", "runqueue", "stopwatch")),
    *(f"runqueue/accelerators/{name}.h" for name in ACCELERATORS),
]
DIRECTIVE = re.compile(r"^#(?!define \w+ +\d).*$", re.MULTILINE)

builder = FFI()
for header in EXPORTED_HEADERS:
    builder.cdef(DIRECTIVE.sub("", (SOURCES / header).read_text()))
builder.set_source(
    "pykern._native",
    "".join(f'#include "{header}"\n' for header in EXPORTED_HEADERS),
    sources=sorted(map(str, SOURCES.rglob("*.c"))),
    depends=sorted(map(str, SOURCES.rglob("*.h"))),
    define_macros=[("ACCELERATORS(X,...)", " ".join(f"X({name},__VA_ARGS__)" for name in ACCELERATORS))],
    include_dirs=[str(SOURCES)],
    # Not -O3: that turns the tree's conditional moves into branches that cannot be predicted.
    extra_compile_args=["-std=gnu11", "-O2", "-flto", "-Wall", "-Wextra", "-fvisibility=hidden"],
    extra_link_args=["-flto=auto"],  # the hot steps call across files
)

"""Has mypyc translate the model into C, in the folder given. Prints what a compiler needs, as JSON."""

import ast
import json
import os
import re
import runpy
import sys
from collections import defaultdict
from contextlib import redirect_stdout
from pathlib import Path

from border import STUB, Border, Macro
from mypyc.build import mypycify
from mypyc.ir import rtypes
from mypyc.ir.ops import ERR_NEVER
from mypyc.primitives.registry import function_op

HERE = Path(__file__).parent
COMPILED = runpy.run_path(str(Path("pykern/base/compiled.py").absolute()))
RTYPES = {"i64": rtypes.int64_rprimitive, "bool": rtypes.bool_rprimitive, "None": rtypes.void_rtype}
# Without numpy and the like, whether or not they are installed, so that every build gives the same C.
# Of the modules whose errors it ignores, mypy reads only the declarations.
MYPY_INI = f"""
[mypy]
no_site_packages = True
ignore_missing_imports = True
ignore_errors = True
cache_dir = {os.devnull}
[mypy-{",".join([*COMPILED["MODULES"], COMPILED["RECEIPT"]])}]
ignore_errors = False
"""
MOST_UNITS = 6
# What runs once, or only when plain Python calls in. It is a third of the C, and not worth optimising.
COLD_FUNCTION = re.compile(
    r"^[\w *]*\b(CPyPy_\w+|CPyDef_\w+__top_level__|CPy(Globals)?Init\w*|CPyExec_\w+)\([^;\n]*$", re.MULTILINE
)


def source_of(module: str) -> str:
    return os.path.relpath(COMPILED["source_of"](module))


def went_into(modules: list[str]) -> list[str]:
    """These and what they import, since a constant from there may be written into the C."""
    nodes = (node for it in modules for node in ast.walk(ast.parse(Path(source_of(it)).read_bytes())))
    imported = {node.module or "" for node in nodes if isinstance(node, ast.ImportFrom)}
    return sorted({*modules, *(it for it in imported if it.startswith("pykern."))})


def register(macro: Macro) -> None:
    takes = [RTYPES.get(it, rtypes.object_rprimitive) for it in macro.takes]
    function_op(f"{STUB}.{macro.name}", takes, RTYPES[macro.gives], macro.name, ERR_NEVER)


def translate(folder: Path) -> dict[str, list[str]]:
    border = Border(Path(source_of("pykern.runqueue.protocol")), HERE / "direct.py.in")
    checksums = {it: COMPILED["checksum"](it) for it in went_into(COMPILED["MODULES"])}
    receipt = folder / "receipt" / f"{COMPILED['RECEIPT']}.py"
    for path, text in {
        folder / "direct.py": border.text,
        folder / "stubs" / f"{STUB}.pyi": border.stub(),
        folder / "macros.h": border.header(),
        folder / "mypy.ini": MYPY_INI,
        receipt: f"CHECKSUMS = {checksums!r}\n",
    }.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    for macro in border.macros:
        register(macro)
    os.environ["MYPYPATH"] = str(folder / "stubs")
    flags = [f"--config-file={folder / 'mypy.ini'}"]
    flags += ["--shadow-file", source_of("pykern.runqueue.direct"), str(folder / "direct.py")]
    with redirect_stdout(sys.stderr):
        library, *_ = mypycify(
            [*flags, *map(source_of, COMPILED["MODULES"]), str(receipt)],
            opt_level="1",  # half the time of 2 to build, and nearly as quick
            debug_level="0",
            multi_file=True,
            target_dir=str(folder),
            group_name=COMPILED["GROUP"],
        )
    first = ["-include", str(HERE / "prelude.h"), "-include", str(folder / "macros.h")]
    return {
        "sources": into_units(list(map(Path, library.sources)), folder),
        "include_dirs": [*library.include_dirs, str(folder / "pykern"), str(HERE.parent)],
        "extra_compile_args": [*library.extra_compile_args, *first],
    }


def into_units(files: list[Path], folder: Path) -> list[str]:
    """Only one for each core, as each has to read the same long headers."""
    texts = [COLD_FUNCTION.sub(r"COLD \g<0>", it.read_text()) for it in files]
    cores, whole, before = min(os.cpu_count() or 1, MOST_UNITS), sum(map(len, texts)), 0
    units: defaultdict[Path, list[str]] = defaultdict(list)
    for text in texts:
        units[folder / f"unit{cores * before // whole}.c"].append(text)
        before += len(text)
    for path, parts in units.items():
        path.write_text("\n".join(parts))
    return list(map(str, units))


if __name__ == "__main__":
    print(json.dumps(translate(Path(sys.argv[1]))))

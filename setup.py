import json
import runpy
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError

COMPILED = runpy.run_path(str(Path("pykern/base/compiled.py").absolute()))
FLAGS = ["-fvisibility=hidden", "-ffp-contract=off"]  # no fused multiply-add, as Python has none


class BuildExtensions(build_ext):
    """The compiled model only adds speed, so the build goes on without it if it must."""

    def run(self) -> None:
        for place in (".", self.build_lib):  # an older one may not fit the C that is about to be built
            for older in Path(place).glob(f"{COMPILED['LIBRARY'].replace('.', '/')}.*"):
                older.unlink()
        super().run()

    def build_extension(self, extension: Extension) -> None:
        if extension.name == COMPILED["LIBRARY"]:
            extension.extra_objects = self._compile_model()
        super().build_extension(extension)

    def _compile_model(self) -> list[str]:
        command = [sys.executable, "-B", "csrc/compiled/translate.py", f"{self.build_temp}/model"]
        translation = subprocess.run(command, stdout=subprocess.PIPE)
        if translation.returncode:
            raise CompileError("mypyc failed, so the model will run as plain Python")
        needs = json.loads(translation.stdout)
        compile_one = partial(
            self.compiler.compile,
            output_dir=self.build_temp,
            include_dirs=needs["include_dirs"],
            extra_postargs=needs["extra_compile_args"] + FLAGS,
        )
        with ThreadPoolExecutor() as pool:
            return [made for (made,) in pool.map(compile_one, ([it] for it in needs["sources"]))]


setup(
    cffi_modules=["csrc/build_extension.py:builder"],
    ext_modules=[Extension(COMPILED["LIBRARY"], [], optional=True)] if COMPILED["wanted"]() else [],
    cmdclass={"build_ext": BuildExtensions},
)

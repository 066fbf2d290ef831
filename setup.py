"""Build each ext/NAME.pyx, with the C files in ext/NAME/, as ibm._NAME."""

import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

# Without fused multiply-add, every processor and every vector width gives the same bits.
FLAGS = ["-O3", "-ffp-contract=off", "-fno-math-errno", "-fno-strict-aliasing", "-Wno-psabi"]
CHECKED = os.environ.get("IBM_SANITIZE") == "1"
SANITIZERS = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]


def extension(source: Path) -> Extension:
    folder = source.with_suffix("")
    return Extension(
        f"ibm._{source.stem}",
        [source.as_posix(), *sorted(path.as_posix() for path in folder.glob("*.c"))],
        depends=sorted(path.as_posix() for path in folder.glob("*.h")),
        include_dirs=["ext"],
        extra_compile_args=FLAGS + (["-Og", "-fno-wrapv", *SANITIZERS] if CHECKED else ["-g0"]),
        extra_link_args=SANITIZERS if CHECKED else [],
    )


class BuildOnEveryCore(build_ext):
    """setuptools compiles an extension's files one at a time, and the drift has six long ones."""

    def build_extensions(self) -> None:
        compile_all = self.compiler.compile

        def side_by_side(sources: list[str], **options: Any) -> list[str]:
            with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
                return list(pool.map(lambda source: compile_all([source], **options)[0], sources))

        self.compiler.compile = side_by_side
        super().build_extensions()


setup(
    cmdclass={"build_ext": BuildOnEveryCore},
    packages=[*find_packages(include=["ibm", "ibm.*"]), "ibm.data.grids", "ibm.data.runs"],
    package_dir={"ibm.data.grids": "grids", "ibm.data.runs": "runs"},
    ext_modules=cythonize(
        [extension(path) for path in sorted(Path("ext").glob(os.environ.get("IBM_ONLY", "*") + ".pyx"))],
        build_dir="build/checked" if CHECKED else "build/cython",
        include_path=["ext"],
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
        },
    ),
)

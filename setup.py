"""Builds the native tick. Without a compiler the package still installs, and runs on the JAX tick."""

import copy
import os
import platform
import runpy
import shlex
import sys
import sysconfig
from importlib.util import find_spec
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

NATIVE = Path("tsc_env/sim/native")
SOURCES = runpy.run_path(str(NATIVE / "sources.py"))

FLAGS = [
    "-std=c++20",
    "-O3",
    "-g0",
    *shlex.split(os.environ.get("CXXFLAGS", "")),
    # No arithmetic may be rearranged or fused, or the results would differ from the JAX tick's.
    "-fno-fast-math",
    "-ffp-contract=off",
    "-fno-math-errno",
    "-fwrapv",
    "-fvisibility=hidden",
    "-w",
]
AVX2 = ["-mavx2", "-mbmi", "-mbmi2", "-mpopcnt"]
# One library for each width of vector, so that none holds instructions which its processors lack.
BY_WIDTH = {4: []}
if platform.machine().lower() in ("x86_64", "amd64") and not any(
    arm in sysconfig.get_platform() for arm in ("arm", "universal")
):
    BY_WIDTH |= {8: AVX2, 16: [*AVX2, "-mavx512f", "-mavx512vl", "-mavx512dq", "-mavx512bw"]}


class BuildLibraries(build_ext):
    """They are plain libraries, which ctypes loads. So one wheel serves every version of Python."""

    def get_export_symbols(self, extension):
        return []

    def get_libraries(self, extension):
        return []

    def get_ext_filename(self, name):
        return str(Path(*name.split("."))) + (".dll" if sys.platform == "win32" else ".so")

    def build_extension(self, extension):
        if self.compiler.compiler_type == "msvc":  # which lacks vector types. Visual Studio also has Clang
            self.compiler.initialized or self.compiler.initialize()
            self.compiler.cc = "clang-cl"
            extension.extra_compile_args = [f"/clang:{flag}" for flag in extension.extra_compile_args]
        # They are built at the same time, from one source, so each needs a folder for its object file.
        own = copy.copy(self)
        own.build_temp = str(Path(self.build_temp, extension.name))
        # An earlier build may look up to date by its time, and must not stand in for one that fails.
        Path(self.get_ext_fullpath(extension.name)).unlink(missing_ok=True)
        build_ext.build_extension(own, extension)


def library(width, flags):
    jaxlib = find_spec("jaxlib")  # it has XLA's headers
    headers = [str(Path(jaxlib.origin).parent / "include")] if jaxlib else []
    return Extension(
        f"tsc_env.sim.native.width{width}",
        sources=[(NATIVE / "ffi.cc").as_posix()],
        depends=[file.as_posix() for file in SOURCES["source_files"]()],
        include_dirs=[str(NATIVE), *headers],
        define_macros=[("TSC_SOURCES", str(SOURCES["source_digest"]()))],
        extra_compile_args=FLAGS + flags,
        optional=True,
        py_limited_api=True,
    )


setup(
    ext_modules=[library(width, flags) for width, flags in BY_WIDTH.items()],
    cmdclass={"build_ext": BuildLibraries},
    options={"build_ext": {"parallel": 3}, "bdist_wheel": {"py_limited_api": "cp311"}},
)

import inspect
import itertools
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def compile_fmu(tmp_path_factory):
    """Make an FMU of NAME.c in this folder, with its description and the macros for the compiler."""
    fmpy = pytest.importorskip("fmpy", reason="the extra fmi is not installed")
    compiler = shutil.which("cc") or shutil.which("gcc")
    if compiler is None or sys.platform == "win32":
        pytest.skip("there is no POSIX C compiler to build the FMU with")
    folder, numbers = tmp_path_factory.mktemp("fmu"), itertools.count()

    def compiled(name, version, description, platform=None, **macros):
        defines = [f"-D{key}={value}" for key, value in (macros | {"FMI": version}).items()]
        library, path = folder / f"{name}{''.join(defines)}.so", folder / f"{name}{next(numbers)}.fmu"
        if not library.exists():
            source = Path(__file__).with_name(f"{name}.c")
            # An FMU must export every function of the standard. Those that it has no use for report an error.
            binding = inspect.getsource(fmpy.fmi2 if version == 2 else fmpy.fmi3)
            standard = sorted(set(re.findall(r"fmi\d[A-Z]\w+", binding)))
            unused = [f for f in standard if f.startswith(f"fmi{version}") and f"{f}(" not in source.read_text()]
            (folder / "unused.c").write_text("".join(f"int {f}(void) {{ return 3; }}\n" for f in unused))
            flags = ["-shared", "-fPIC", *defines, "-o", library, "-lm"]
            subprocess.run([compiler, source, folder / "unused.c", *flags], check=True)
        platform = platform or (fmpy.platform if version == 2 else fmpy.platform_tuple)
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("modelDescription.xml", description)
            archive.write(library, f"binaries/{platform}/{name}{fmpy.sharedLibraryExtension}")
        return path

    return compiled

"""Runs the benchmarks that are named, or all of them, each in a process of its own and on one thread."""

import argparse
import os
import platform
import subprocess
import sys
import time
from importlib.metadata import version
from pathlib import Path

FOLDER = Path(__file__).resolve().parent
ONE_THREAD = dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"], "1")
# These come first. The others count right answers, and do not need the machine to themselves.
TIMED = ("peers", "precision", "reading", "scale", "startup")


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    processor = names[0] if names else platform.processor() or platform.machine()
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "llvmlite"))
    return f"{processor}, {os.cpu_count()} cores, {platform.system()}; Python {platform.python_version()}, {libraries}"


def main() -> int:
    # figures.py draws the pictures of the manual, and measures nothing.
    known = sorted(path.stem for path in FOLDER.glob("[!_]*.py") if path.stem != "figures")
    known.sort(key=lambda name: name not in TIMED)
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(known))
    names = parser.parse_args().names or known
    if unknown := [name for name in names if name not in known]:
        parser.error(f"there is no benchmark {unknown[0]!r}. Choose from {', '.join(known)}.")
    print(hardware())
    failed = []
    for name in names:
        print(f"\n== {name} ==", flush=True)
        start = time.monotonic()
        line = [sys.executable, "-u", "-c", f"import sys; from benchmarks.{name} import main; sys.exit(main())"]
        if subprocess.run(line, cwd=FOLDER.parent, env=os.environ | ONE_THREAD).returncode:
            failed.append(name)
        print(f"({name} took {time.monotonic() - start:.0f} s)", flush=True)
    if failed:
        print(f"\nFailed: {', '.join(failed)}", file=sys.stderr)
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())

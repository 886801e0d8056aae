"""Set Triax up in .venv beside this file, then run it.

python start.py demo      any `triax` command
python start.py test      the tests; further arguments go to pytest
"""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
OLDEST_PYTHON = (3, 11)


def mend_path_files() -> None:
    """Write this folder's name in ASCII wherever an editable install has written it in UTF-8.

    Python 3.11 reads those files in Windows' code page, and so cannot start or cannot find Triax.
    """
    for path in ENVIRONMENT.glob("Lib/site-packages/*triax*.pth"):
        if not (text := path.read_text("utf-8")).isascii():
            lines = (f"import sys; sys.path.append({line!a})\n" for line in text.splitlines())
            path.write_text("".join(lines), "ascii")


def install(extras: str) -> None:
    """Install once, and again whenever pyproject.toml changes."""
    mend_path_files()
    stamp = ENVIRONMENT / f"installed{extras}"
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes()).hexdigest()
    if PYTHON.exists() and stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Setting up {ENVIRONMENT}. This takes a minute or two, once.", file=sys.stderr)
    if subprocess.call([sys.executable, "-m", "venv", ENVIRONMENT]):
        sys.exit("Could not create the environment. On Debian or Ubuntu, install python3-venv.")
    pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--editable", f".{extras}"]
    if subprocess.call(pip, cwd=ROOT, stdout=sys.stderr):
        sys.exit("Could not install. Check the internet connection and run this again.")
    mend_path_files()
    stamp.write_text(wanted)


def main(arguments: list[str]) -> int:
    if sys.version_info < OLDEST_PYTHON:
        sys.exit("Triax needs Python 3.11 or later. Install it from python.org.")
    if arguments[:1] == ["test"]:
        install("[dev]")
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # the tests start Triax many times
        return subprocess.call(
            [PYTHON, "-m", "pytest", "-n3", "--dist=worksteal", *arguments[1:]], cwd=ROOT
        )
    install("")
    triax = subprocess.Popen([PYTHON, "-m", "daq_app", *arguments])
    while True:
        try:
            return triax.wait()
        except KeyboardInterrupt:
            continue  # Triax got Ctrl-C too, and must be left to hold the rig and save.


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

"""Changes the code in small ways with mutmut, and counts the changes that its unit tests catch.

python -m benchmarks.mutation                  every target
python -m benchmarks.mutation journal safety   or some of: journal, reduction, safety

It prints each survivor, to be read. The work is done in a scratch copy, by two processes.
mutmut changes the bodies of functions and methods. It leaves out constants at the top of a module,
and functions with a decorator, such as properties. Changes to the letters of a text are left out
here, because nothing may be told apart by its wording.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
WANTED = 0.9  # of the mutants, caught
_PACKAGES = ("calibration", "daq_app", "drivers", "protocols", "simulators")
_FOR_TESTS = ("benchmarks", "examples", "tests")
_CAUGHT = ("killed", "timeout", "segfault")  # a mutant that hangs or crashes fails its test too
_MISSED = ("survived", "no tests")


class Target(NamedTuple):
    """Patterns for the files to mutate and to spare, and the tests that must catch the mutants."""

    sources: list[str]
    tests: list[str]
    spared: tuple[str, ...] = ()


TARGETS = {
    "journal": Target(["daq_app/record/journal*.py"], ["tests/daq_app/record/test_journal.py"]),
    "reduction": Target(
        ["calibration/reduction.py", "calibration/rows.py", "calibration/channels.py"],
        ["tests/calibration/test_reduction.py"],
    ),
    "safety": Target(
        ["daq_app/safety/*.py"], ["tests/daq_app/safety"], spared=("daq_app/safety/guardian.py",)
    ),
}


def copy_project(folder, target):
    """Copy the code and its tests, with mutmut's settings for one target."""
    for name in (*_PACKAGES, *_FOR_TESTS):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    settings = {
        "source_paths": _PACKAGES,
        "also_copy": _FOR_TESTS,
        "only_mutate": target.sources,
        "do_not_mutate": target.spared,
        "disable_mutation_types": ["string.wrap", "string.lower", "string.upper"],
        "pytest_add_cli_args_test_selection": target.tests,
        "pytest_add_cli_args": ["-p", "no:cacheprovider", "--tb=no", "-m", "not real_time"],
        "timeout_multiplier": 5.0,
        "use_git_change_detection": False,
    }
    lines = [f"{key} = {json.dumps(value)}" for key, value in settings.items()]
    project = (ROOT / "pyproject.toml").read_text("utf-8")
    (folder / "pyproject.toml").write_text("\n".join([project, "[tool.mutmut]", *lines]), "utf-8")


def mutmut(folder, *arguments):
    """Run mutmut in the scratch copy, and return what it printed."""
    environment = os.environ | {"PYTHONPATH": "", "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    command = [sys.executable, "-m", "mutmut", *arguments]
    ran = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, encoding="utf-8", check=False
    )
    if ran.returncode:
        sys.exit(f"mutmut failed:\n{ran.stdout[-3000:]}{ran.stderr[-3000:]}")
    return ran.stdout


def print_changes(folder, names):
    """Print the lines that each mutant changed. One process for all, as `mutmut show` is slow."""
    code = (
        "import sys; from mutmut.mutation.diff_apply import get_diff_for_mutant as diff\n"
        "for name in sys.argv[1:]:\n"
        "    lines = diff(name).splitlines()[2:]\n"
        "    print(name, *(line for line in lines if line.startswith(('+', '-'))), sep='\\n')"
    )
    subprocess.run([sys.executable, "-c", code, *names], cwd=folder, check=True)


def measure(name):
    """Print a target's survivors, and return how many mutants were caught, and of how many."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        copy_project(folder, TARGETS[name])
        mutmut(folder, "run", "--max-children", "2")
        lines = mutmut(folder, "results", "--all", "true").splitlines()
        verdicts = dict(line.strip().split(": ") for line in lines if "__mutmut_" in line)
        if unsure := set(verdicts.values()) - {*_CAUGHT, *_MISSED}:
            print(f"Counted as not caught: {', '.join(sorted(unsure))}.", flush=True)
        survivors = [mutant for mutant, verdict in verdicts.items() if verdict not in _CAUGHT]
        print_changes(folder, survivors)
    return len(verdicts) - len(survivors), len(verdicts)


if __name__ == "__main__":
    names = sys.argv[1:] or list(TARGETS)
    if unknown := set(names) - set(TARGETS):
        sys.exit(f"There is no target {', '.join(unknown)}; choose from {', '.join(TARGETS)}.")
    counts = {name: measure(name) for name in names}
    for name, (caught, total) in counts.items():
        print(f"{name}: {caught} of {total} mutants caught, {100 * caught / total:.1f} %.")
    sys.exit(any(caught < WANTED * total for caught, total in counts.values()))

"""The `triax` command. Each command imports what it needs late, so that --help is quick."""

import io
import json
import os
import sys

from daq_app.errors import TriaxError


def main() -> None:
    from daq_app.cli import calibrating, control, results, rigs, running  # noqa: F401 (they add the commands)
    from daq_app.cli.app import app, printable

    # numpy's helper threads would only take the processor from other engines.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace", encoding=None if stream.isatty() else "utf-8")
    try:
        app(prog_name="triax")
    except TriaxError as error:
        text, status = str(error), error.exit_status
    except OSError as error:
        text, status = f"{error.filename or 'Failed'}: {error.strerror or error}.", 1
    except MemoryError:
        text, status = "The computer ran out of memory. Close other programs, and try again.", 1
    else:
        return
    print(printable(text), file=sys.stderr)
    if "--json" in sys.argv:
        print(json.dumps({"error": text}))
    sys.exit(status)

"""`ccrn`: run a command, and report its errors without a traceback."""

import pkgutil
import re
import sys
from collections.abc import Sequence

from ccrnlib.commands.options import parse
from ccrnlib.console import print_anything, say
from ccrnlib.errors import InputError, OutageError, SolveError


def main(arguments: Sequence[str] | None = None) -> int:
    """The exit status: 0; 1 if a solve, notebook or check failed, or `ccrn solve` met an outage;
    2 for bad input, or a file that cannot be written; 130 on Ctrl-C.
    """
    print_anything()
    # papermill's jsonschema would spend two seconds loading this optional checker of web addresses.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    try:
        options = parse(sys.argv[1:] if arguments is None else arguments)
        # Imported only now, so that a command pays only for the libraries that it uses.
        command = pkgutil.resolve_name(f"ccrnlib.commands.{options.run}")
        return int(command(options))
    except InputError as error:
        say(re.sub(r'\bmethod="(\w+)"', r"--method \1", str(error)))
        return 2
    except SolveError as error:
        say(f"outage. {error}" if isinstance(error, OutageError) else error)
        return 1
    except OSError as error:  # our own temporary files can meet a full disk too
        say(f"{error}. The run has stopped, and the earlier outputs are whole.")
        return 2
    except KeyboardInterrupt:
        print("\nccrn: interrupted. The same command resumes from the store.", file=sys.stderr)
        return 130

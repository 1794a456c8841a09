"""`ccrn`: run a command, and report its errors without a traceback."""

import pkgutil
import sys
from collections.abc import Sequence

from ccrnlib.commands.options import parse
from ccrnlib.console import print_anything
from ccrnlib.errors import InputError, SolveError


def main(arguments: Sequence[str] | None = None) -> int:
    """The exit status: 0; 1 if a solve, notebook or check failed; 2 if bad input; 130 on Ctrl-C."""
    print_anything()
    # papermill's jsonschema would spend two seconds loading this optional checker of web addresses.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    try:
        options = parse(sys.argv[1:] if arguments is None else arguments)
        # Imported only now, so that a command pays only for the libraries that it uses.
        command = pkgutil.resolve_name(f"ccrnlib.commands.{options.run}")
        return int(command(options))
    except (InputError, SolveError) as error:
        print(f"ccrn: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("\nccrn: interrupted. The same command resumes from the store.", file=sys.stderr)
        return 130

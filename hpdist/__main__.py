"""`python -m hpdist`."""

import sys

from hpdist.working_folder import without_working_folder

# `-m` puts the working folder first, where a file named as a library would be run in its place.
if not sys.flags.safe_path:
    sys.path[:1] = without_working_folder(sys.path[:1])

from hpdist.cli.app import main

main()

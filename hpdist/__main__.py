"""`python -m hpdist`."""

from hpdist.cli.app import main

main()

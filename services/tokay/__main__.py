"""`python -m tokay`."""

from tokay.cli.main import main

main()

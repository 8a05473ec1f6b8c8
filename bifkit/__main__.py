"""`python -m bifkit`."""

from bifkit.cli.main import main

main()

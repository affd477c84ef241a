"""`python -m orchestrator` is the `pilotloop` command."""

from orchestrator.cli.app import main

if __name__ == "__main__":
    main()

"""`python -m avhrr_restore` is the `avhrr-restore` command."""

from avhrr_restore.flows.cli import main

if __name__ == "__main__":
    main()

"""`python -m windops` is the `windops` command."""

from windops.cli import main

if __name__ == "__main__":
    main()

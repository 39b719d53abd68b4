"""`python -m explorer` is `explore`."""

from explorer.cli import main

if __name__ == "__main__":
    main()

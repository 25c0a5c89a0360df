"""`python -m bayes_ssr` runs the command line."""

from bayes_ssr.cli import main

if __name__ == "__main__":
    main()

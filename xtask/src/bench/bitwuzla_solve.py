"""Answers one SMT-LIB file with Bitwuzla, whose Python package has no command of its own."""

import sys

import bitwuzla


def main(path: str) -> None:
    """Runs the script, which prints each answer."""
    bitwuzla.Parser(bitwuzla.TermManager(), bitwuzla.Options()).parse(path)


if __name__ == "__main__":
    main(sys.argv[1])

"""What stored folders and tables hold."""

import csv


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def csv_rows(path):
    with path.open(encoding="utf-8", newline="") as lines:
        return list(csv.DictReader(lines))

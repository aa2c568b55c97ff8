"""Fire detection on observed values: five published algorithms and our own."""

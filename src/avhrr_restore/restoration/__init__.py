"""The science: arrays in, arrays and small frozen results out."""

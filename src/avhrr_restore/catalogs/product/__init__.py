"""The files of one restored scene."""

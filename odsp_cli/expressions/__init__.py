"""The expressions of `--weight`, `--skim` and `--where`."""

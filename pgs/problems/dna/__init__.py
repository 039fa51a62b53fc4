"""The energy of a charge on a DNA chain."""

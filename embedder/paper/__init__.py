"""Algorithms 1 to 5 of Yu, Yi, Rexford and Chiang (2008). docs/paper.md maps them to functions."""

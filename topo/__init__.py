"""Substrates and requests as values, their generators and their file formats."""

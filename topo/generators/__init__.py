"""Seeded generators of substrates and workloads."""

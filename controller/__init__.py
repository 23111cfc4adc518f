"""Embeddings to rules, rules to ordered steps, and the os-ken app that sends them."""

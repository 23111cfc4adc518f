"""Algorithms by name. Importing this module loads none of them."""

from importlib import import_module

from embedder.interface import Algorithm, Settings
from topo.errors import InputError
from topo.substrate import Substrate

DEFAULT = "paper"

BUILT_IN = {
    "baseline": ("embedder.paper.algorithm", "Baseline"),
    "paper": ("embedder.paper.algorithm", "Paper"),
}


def make_algorithm(name: str, substrate: Substrate, settings: Settings) -> Algorithm:
    """A fresh algorithm for one run on `substrate`."""
    if name not in BUILT_IN:
        known = ", ".join(BUILT_IN)
        raise InputError(f"embedder.algorithm: there is no {name!r}; choose from {known}")
    module, attribute = BUILT_IN[name]
    algorithm: Algorithm = getattr(import_module(module), attribute)(substrate, settings)
    return algorithm

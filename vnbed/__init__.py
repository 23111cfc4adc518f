"""vnbed embeds virtual networks, installs them on emulated switches and checks them."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from embedder.constraints import candidates
    from embedder.embedding import Embedding, LinkEmbedding, Path
    from embedder.interface import Decision, Settings, View
    from topo.request import Request
    from topo.substrate import Substrate
    from vnbed.results.reading import load_results
    from vnbed.results.records import Results

__all__ = [
    "Decision",
    "Embedding",
    "LinkEmbedding",
    "Path",
    "Request",
    "Results",
    "Settings",
    "Substrate",
    "View",
    "candidates",
    "load_results",
]

# Loaded on first use: every command imports this package, and --help should not wait for NumPy.
_MODULES = {
    "embedder.constraints": ["candidates"],
    "embedder.embedding": ["Embedding", "LinkEmbedding", "Path"],
    "embedder.interface": ["Decision", "Settings", "View"],
    "topo.request": ["Request"],
    "topo.substrate": ["Substrate"],
    "vnbed.results.reading": ["load_results"],
    "vnbed.results.records": ["Results"],
}

if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name):
        for module, names in _MODULES.items():
            if name in names:
                return getattr(import_module(module), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})

"""The names that users give to formats. This module imports nothing, so that --help is quick."""

from typing import Literal

Format = Literal[
    "alt",
    "brite",
    "csv",
    "gml",
    "graphml",
    "json",
    "princeton",
    "rocketfuel",
    "sndlib",
    "sndlib-xml",
    "spec",
    "vineyard",
    "virne",
]
OutputFormat = Literal["gml", "graphml", "json", "princeton", "vineyard", "virne"]
# A "file" that starts with this is a topology of the topohub package.
NAMED_PREFIX = "topohub:"

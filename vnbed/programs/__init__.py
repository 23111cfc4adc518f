"""Users' programs in virtual nodes. `supervisor` runs in the worker, the rest in the command."""

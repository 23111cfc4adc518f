"""Writing substrates and workloads for other tools. Writers return text; `files` stores it."""

"""Node mapping, link mapping, migration, the online loop and the audit. No I/O."""

"""`compact`: virtual nodes near their neighbours, on resources priced by their load."""

"""Material models: from a cell's variables to its nine constants and its density."""

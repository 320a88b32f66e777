"""A design becomes a part, and that part is checked. `pipeline.py` has the steps."""

"""The check: a part is solved on its own geometry, under the supports and loads of its case."""

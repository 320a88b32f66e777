"""The outline that `export` draws round the stiff material of any design."""

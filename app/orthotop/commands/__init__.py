"""run, check, compare and export: each calls the layers below in order."""

"""Reading and checking a case. Imports neither MPI nor DOLFINx, so a typo is refused at once."""

"""What `check` shows of a case, in words and in a picture."""

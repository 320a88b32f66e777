"""What a solved part of any kind is found to do, and whether that meets its limits."""

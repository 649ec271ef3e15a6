"""What Redis keeps about each site, and every change to it."""

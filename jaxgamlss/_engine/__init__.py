"""Arrays in, estimates out. The engine knows no table and no family by name."""

"""The fitting of the guard, which tells how much of a method's change to keep."""

"""Is this worth cleaning, and how?"""

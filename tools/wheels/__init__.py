"""Building Linux wheels without Docker, and checking them as a user would meet them."""

"""Building every platform's wheel on one Linux machine, and checking them as a user would meet them."""

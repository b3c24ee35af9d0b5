"""Building and measuring the npm package in web/."""
